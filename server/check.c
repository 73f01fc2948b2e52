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
    printf("checked %" PRIu64 " records in %" PRIu64 " segments of %" PRIu64 " bytes: ",
           verdict.records, verdict.segments, verdict.bytes);
    if (!verdict.damaged) {
        printf("the store is intact\n");
        return CHECK_INTACT;
    }
    printf("the store is damaged, in %" PRIu64 " place%s\n%s\n", verdict.damaged,
           verdict.damaged == 1 ? "" : "s",
           verdict.untrusted
               ? "Deletions may be lost. A start with durability writeback drops every key that "
                 "may be stale, and one with durability always is refused."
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
