#include "server/engine.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/random.h>

#include "server/log.h"

static struct pager_options options_from(const struct settings *settings) {
    return (struct pager_options){
        .max_memory = settings->maxmemory,
        .frame_size = settings->frame_size,
        .frames = settings->frames,
        .policy = settings->policy,
        .policy_options = settings->policy_options,
        .refuse_when_full = settings->when_full == WHEN_FULL_REFUSE,
        .writeback_ms = settings->writeback_seconds * 1000,
        .allocation = (enum frame_allocation)settings->frame_allocation,
        .read_around = settings->read_around,
        .warm_start_ms = settings->warm_start_seconds * 1000,
        .thrashing_reads = settings->thrashing_reads,
        .estimate_seconds = settings->estimate_seconds,
        .shadows = settings->shadows,
        .nanoseconds = timing_nanoseconds,
        .store = {.limit = settings->maxdisk, .durability = (enum durability)settings->durability},
        .reporter = server_log};
}

bool engine_check(const struct settings *settings, struct failure *failure) {
    if (!settings->maxdisk && settings->durability != DURABILITY_WRITEBACK)
        return fail(failure, "durability %s needs a disk, but maxdisk is 0",
                    settings->durability == DURABILITY_ALWAYS ? "always" : "everysec");
    struct pager_options options = options_from(settings);
    return pager_check_options(&options, failure);
}

static void log_opened(const struct server *server) {
    const struct settings *settings = &server->settings;
    struct pager_stats stats;
    keyspace_get_stats(server->keyspace, &stats);
    log_notice("policy %s over %" PRIu64 " frames of %" PRIu64 " bytes", stats.policy,
               stats.frames_total, stats.frame_size);
    if (!settings->maxdisk) {
        log_notice("maxdisk is 0: victims are discarded, and nothing is kept across a restart");
        if (store_exists_at(settings->dir))
            log_warning("dir '%s' holds a store that this run will not update; remove it before "
                        "turning the disk on again, or it will serve stale values",
                        settings->dir);
        return;
    }
    log_notice("dir '%s' holds %" PRIu64 " keys in %" PRIu64 " bytes; disk-io %s with %s I/O",
               settings->dir, stats.keys, stats.disk.used_bytes, stats.disk_io,
               stats.disk_direct ? "direct" : "buffered");
    if (settings->maxdisk < settings->maxmemory)
        log_warning("maxdisk is below maxmemory; every key must fit on the disk, so some of the "
                    "memory will go unused");
}

bool engine_open(struct server *server, unsigned open_files, struct io **io,
                 struct failure *failure) {
    const struct settings *settings = &server->settings;
    struct pager_options options = options_from(settings);
    options.store.open_files = open_files;
    /* Redis's own default, which names no place in particular. */
    options.store.shares_directory =
        strcmp(settings->dir, ".") == 0 || strcmp(settings->dir, "./") == 0;
    if (getrandom(options.store.secret.bytes, SECRET_BYTES, 0) != SECRET_BYTES)
        return fail(failure, "cannot draw a secret: %s", strerror(errno));
    struct failure why;
    if (settings->maxdisk)
        options.io = *io = io_open(settings->dir, (enum io_backend)settings->disk_io, &why);
    if (options.io || !settings->maxdisk)
        server->keyspace = keyspace_open(&options, server->now, &why);
    if (!server->keyspace)
        return settings->maxdisk ? fail(failure, "cannot use dir '%s': %s", settings->dir, why.text)
                                 : fail(failure, "%s", why.text);
    server->pager = keyspace_pager(server->keyspace);
    log_opened(server);
    return true;
}

bool engine_reconfigure(struct pager *pager, const struct settings *settings,
                        struct failure *failure) {
    struct pager_options options = options_from(settings);
    return pager_reconfigure(pager, &options, failure);
}
