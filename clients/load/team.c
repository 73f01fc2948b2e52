#include "clients/load/team.h"

#include <stdlib.h>

#include "toolkit/latency/pace.h"

struct member {
    struct driver *driver;
    struct run *run;
    pthread_t thread;
    struct tally tally;
    struct failure failure;
    bool ran;
};

struct team {
    size_t count;
    struct member members[];
};

struct team *team_open(struct workload *workload, struct failure *failure) {
    size_t count = workload->options->threads;
    struct team *team = calloc(1, sizeof *team + count * sizeof *team->members);
    if (!team) {
        failure_set(failure, "out of memory");
        return NULL;
    }
    for (; team->count < count; team->count++) {
        team->members[team->count].driver = driver_open(workload, team->count, failure);
        if (team->members[team->count].driver) continue;
        team_close(team);
        return NULL;
    }
    return team;
}

void team_close(struct team *team) {
    for (size_t i = 0; team && i < team->count; i++) driver_close(team->members[i].driver);
    free(team);
}

static void *work(void *context) {
    struct member *member = context;
    member->ran = driver_run(member->driver, member->run, &member->tally, &member->failure);
    return NULL;
}

bool team_run(struct team *team, struct limits limits, struct tally *tally,
              struct failure *failure) {
    struct run run = {.limits = limits};
    for (size_t i = 0; i < team->count; i++)
        team->members[i] = (struct member){team->members[i].driver, .run = &run};
    run.began = pace_now();
    size_t started = 1; /* the first member runs on this thread */
    int error = 0;
    while (started < team->count && !error) {
        error = pthread_create(&team->members[started].thread, NULL, work, &team->members[started]);
        started += !error;
    }
    if (error) run.failed = true;
    (void)work(team->members);
    for (size_t i = 1; i < started; i++) (void)pthread_join(team->members[i].thread, NULL);
    tally->nanoseconds += pace_now() - run.began;
    if (error) return fail(failure, "cannot start a thread: %s", strerror(error));
    for (size_t i = 0; i < team->count; i++) {
        if (!team->members[i].ran) return fail(failure, "%s", team->members[i].failure.text);
        tally_merge(tally, &team->members[i].tally);
    }
    return true;
}
