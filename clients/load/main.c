#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "clients/load/compare.h"
#include "clients/load/driver.h"
#include "toolkit/cli/flags.h"

static void interrupt(int signal_number) {
    (void)signal_number;
    driver_interrupted = 1;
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

static bool run(struct workload *workload, struct failure *failure) {
    const struct options *options = workload->options;
    redisContext *control = server_connect(options, failure);
    if (!control) return false;
    struct results results = {.rows = json_array()};
    bool ran = options->compare.count ? compare_policies(&results, workload, control, failure)
                                      : results_measure(&results, workload, control, NULL, failure);
    results_print(&results, options);
    const char *omissions = workload->trace ? trace_omissions(workload->trace) : NULL;
    if (omissions) (void)fprintf(stderr, PROGRAM ": %s\n", omissions);
    json_decref(results.rows);
    redisFree(control);
    return ran && (!*results.fault.text || fail(failure, "%s", results.fault.text));
}

int main(int argc, char **argv) {
    struct options options;
    struct workload workload = {0};
    struct failure failure;
    prepare_process();
    bool ran = options_read(&options, argc, argv, &failure) &&
               workload_open(&workload, &options, &failure) && run(&workload, &failure);
    workload_close(&workload);
    return flags_exit_status(PROGRAM, ran, &failure);
}
