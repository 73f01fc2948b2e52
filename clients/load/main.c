#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "clients/load/compare.h"
#include "clients/load/driver.h"
#include "toolkit/cli/printable.h"

static void interrupt(int signal_number) {
    (void)signal_number;
    driver_interrupted = true;
}

/* Each of these only helps, so none is an error if it fails. */
static void prepare_process(void) {
    /* A first signal ends the run in good order, and a second ends the process. */
    struct sigaction action = {.sa_handler = interrupt, .sa_flags = (int)SA_RESETHAND};
    (void)sigaction(SIGINT, &action, NULL);
    (void)sigaction(SIGTERM, &action, NULL);
    (void)signal(SIGPIPE, SIG_IGN);
    /* Waking late would count as the server's latency. */
    (void)prctl(PR_SET_TIMERSLACK, 1UL);
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
    files.rlim_cur = files.rlim_max;
    (void)setrlimit(RLIMIT_NOFILE, &files);
}

static void print_notes(struct trace *trace) {
    struct failure note;
    const char *omissions = trace_omissions(trace);
    if (trace_guessed_columns(trace)) {
        failure_set(&note, "%s: Read as %s.", trace_path(trace), trace_description(trace));
        (void)fprintf(stderr, PROGRAM ": %s\n", printable(note.text));
    }
    if (omissions) (void)fprintf(stderr, PROGRAM ": %s\n", omissions);
}

/* `path` is NULL for requests that are drawn. */
static bool run_one(struct results *results, const struct options *options, const char *path,
                    struct failure *failure) {
    struct workload workload;
    redisContext *control =
        workload_open(&workload, options, path, failure) ? server_connect(options, failure) : NULL;
    bool ran =
        control &&
        (!options->hash_fields || server_check_hashes(control, options->prefix, failure)) &&
        (options->compare.count ? compare_policies(results, &workload, control, failure)
                                : results_measure(results, &workload, control, NULL, failure));
    if (ran && workload.trace) print_notes(workload.trace);
    redisFree(control);
    workload_close(&workload);
    return ran;
}

static bool run(const struct options *options, struct failure *failure) {
    struct results results = {.rows = json_array()};
    bool ran = true;
    for (size_t i = 0; ran && i < max_u64(options->paths.count, 1); i++) {
        char name[PATH_MAX];
        if (options->paths.count > 1) {
            (void)snprintf(name, sizeof name, "%s", options->paths.at[i]);
            results.trace = printable(name);
        }
        ran = run_one(&results, options, options->paths.at[i], failure);
        results.trace = NULL;
    }
    if (!results_print(&results, options) && ran) ran = fail(failure, "out of memory");
    json_decref(results.rows);
    return ran && (!*results.fault.text || fail(failure, "%s", results.fault.text));
}

int main(int argc, char **argv) {
    struct options options;
    struct failure failure;
    prepare_process();
    bool ran = options_read(&options, argc, argv, &failure) && run(&options, &failure);
    return flags_exit_status(PROGRAM, ran, &failure);
}
