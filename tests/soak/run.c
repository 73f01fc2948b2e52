#include "tests/soak/run.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/random.h>
#include <sys/wait.h>
#include <unistd.h>

uint64_t run_variable(const char *name, uint64_t otherwise) {
    const char *text = getenv(name);
    if (!text || !*text) return otherwise;
    REQUIRE_THAT(!text[strspn(text, "0123456789")], "%s must be a whole number", name);
    return strtoull(text, NULL, 10);
}

int run_begin(void **state) {
    uint32_t fresh;
    REQUIRE(getrandom(&fresh, sizeof fresh, 0) == sizeof fresh);
    struct run *run = *state = allocate(sizeof *run);
    run->random = run->seed = run_variable("FRAMECACHE_SOAK_SEED", fresh);
    run->server = process_prepare();
    print_message("FRAMECACHE_SOAK_SEED=%" PRIu64 "\n", run->seed);
    return 0;
}

int run_end(void **state) {
    struct run *run = *state;
    struct process *server = &run->server;
    if (!run->passed) {
        if (server->pid && waitpid(server->pid, NULL, WNOHANG) == 0 &&
            kill(server->pid, SIGKILL) == 0)
            (void)process_wait(server);
        server->pid = 0;
        (void)fprintf(stderr, "It failed with FRAMECACHE_SOAK_SEED=%" PRIu64 ", %s.\n", run->seed,
                      run->stage.data);
        if (access(text_of("%s/log", server->home.data).data, R_OK) == 0) {
            char *log = process_log(server);
            (void)fprintf(stderr, "The server's log:\n%s", log);
            free(log);
        }
    }
    process_finish(server);
    free(run);
    return 0;
}
