#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "server/check.h"
#include "server/log.h"
#include "server/service.h"
#include "server/settings/cgroup.h"
#include "server/settings/command_line.h"
#include "server/settings/memory_fit.h"

static void prepare_process(void) {
    /* Both are reported as errors by the call that caused them. */
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    /* A terminal that closes must not cost the keys that are not saved yet. */
    (void)signal(SIGHUP, SIG_IGN);
#ifdef M_MMAP_THRESHOLD
    /* Left alone, glibc raises this threshold, and freed buffers then stay resident. */
    (void)mallopt(M_MMAP_THRESHOLD, 128 * KIB);
    (void)mallopt(M_TRIM_THRESHOLD, 2 * MIB);
#endif
}

static bool serve(struct settings *settings, struct failure *failure) {
    prepare_process();
    memory_fit(settings, cgroup_memory_limit("/proc/self"), &server_log);
    return service_run(settings, failure);
}

int main(int argc, char **argv) {
    struct settings settings;
    struct failure failure;
    enum command_line_result result =
        command_line_read(argc, argv, &settings, &server_log, &failure);
    if (result == COMMAND_LINE_ANSWERED) return fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
    if (result == COMMAND_LINE_CHECK) return (int)check_store(&settings);
    if (result == COMMAND_LINE_RUN && serve(&settings, &failure)) return EXIT_SUCCESS;
    report(&server_log, REPORT_ERROR, "%s", failure.text);
    return result == COMMAND_LINE_WRONG_CHECK ? CHECK_FAILED : EXIT_FAILURE;
}
