#include "server/check.h"

#include <inttypes.h>
#include <stdio.h>

#include "core/store/store.h"
#include "server/log.h"

static void print_line(void *context, enum report_level level, const char *line) {
    (void)context;
    (void)level;
    printf("%s\n", line);
}

static const char *plural(uint64_t count) {
    return count == 1 ? "" : "s";
}

static void print_large_values(const struct store_verdict *verdict) {
    if (!verdict->roots && !verdict->pages) return;
    printf("found %" PRIu64 " root%s and %" PRIu64 " page%s of large values\n", verdict->roots,
           plural(verdict->roots), verdict->pages, plural(verdict->pages));
    if (verdict->incomplete_values || verdict->rootless_pages)
        printf("a start will drop %" PRIu64 " incomplete value%s and %" PRIu64
               " page%s without a root, which a crash or a deletion can leave behind\n",
               verdict->incomplete_values, plural(verdict->incomplete_values),
               verdict->rootless_pages, plural(verdict->rootless_pages));
    if (verdict->lost_values)
        printf("damage has cost %" PRIu64 " large value%s\n", verdict->lost_values,
               plural(verdict->lost_values));
}

static enum check_result verify(const struct settings *settings, struct failure *failure) {
    struct failure why;
    struct store_verdict verdict;
    struct io *io = io_open_to_read(settings->dir, &why);
    bool read = io && store_verify(io, &(struct reporter){.write = print_line}, &verdict, &why);
    if (io) io->close(io);
    if (!read) {
        failure_set(failure, "cannot check dir '%s': %s", settings->dir, why.text);
        return CHECK_FAILED;
    }
    print_large_values(&verdict);
    printf("checked %" PRIu64 " records in %" PRIu64 " segments of %" PRIu64 " bytes: ",
           verdict.records, verdict.segments, verdict.bytes);
    if (!verdict.damaged) {
        printf("the store is intact\n");
        return CHECK_INTACT;
    }
    printf("the store is damaged, in %" PRIu64 " place%s\n%s\n", verdict.damaged,
           plural(verdict.damaged),
           verdict.untrusted
               ? "Deletions may be lost. A start with durability writeback drops every key that "
                 "may be stale, and one with everysec or always is refused."
               : "No deletion is lost. A start serves every intact record, and a damaged one is a "
                 "miss.");
    return CHECK_DAMAGED;
}

enum check_result check_store(const struct settings *settings) {
    struct failure failure;
    enum check_result result = verify(settings, &failure);
    if (fflush(stdout) != 0) return CHECK_FAILED;
    if (result == CHECK_FAILED) report(&server_log, REPORT_ERROR, "%s", failure.text);
    return result;
}
