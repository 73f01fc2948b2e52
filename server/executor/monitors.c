#include "server/executor/monitors.h"

#include <time.h>

#include "server/client_memory.h"

static void write_line(const struct call *call, struct buffer *line) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_REALTIME, &now);
    const struct client *client = call->client;
    buffer_printf(line, "+%lld.%06ld [%u %s]", (long long)now.tv_sec, now.tv_nsec / 1000,
                  client->database, client->address);
    size_t shown = call_public_arguments(call);
    for (size_t i = 0; i < call->argc; i++) {
        buffer_append_text(line, " ");
        text_quote(line, i < shown ? call->argv[i] : slice_of("(redacted)"));
    }
    buffer_append_text(line, "\r\n");
}

/* NULL if it is closing, or sent the call itself: a line would then land inside its own reply. */
static struct client *listener_at(const struct call *call, struct link *link) {
    struct client *monitor = CONTAINER_OF(link, struct client, monitoring);
    bool is_sender = monitor == call->client || monitor == call->client->caller;
    return is_sender || monitor->state == CLIENT_CLOSING ? NULL : monitor;
}

NOINLINE void monitors_feed(const struct call *call) {
    if (call->command->flags & COMMAND_ADMIN) return;
    struct link *monitors = &call->server->monitors;
    size_t count = 0, unsent = 0;
    for (struct link *link = monitors->next; link != monitors; link = link->next) {
        struct client *monitor = listener_at(call, link);
        count += monitor != NULL;
        unsent += monitor ? buffer_length(client_output(monitor)) : 0;
    }
    if (!count) return;

    /* The line and its copies must fit in maxmemory-clients. If they do not, the monitors with the
     * most unsent bytes are closed. */
    size_t room = client_memory_share(call->server, SHARE_COMMAND), share = room / (count + 1);
    struct buffer line = {.limit = max_u64(share, 1)};
    write_line(call, &line);
    bool crowded = unsent + (count + 1) * line.end > room;
    for (struct link *link = monitors->next; link != monitors; link = link->next) {
        struct client *monitor = listener_at(call, link);
        if (!monitor) continue;
        struct buffer *to = client_output(monitor);
        bool missed = line.failed || (crowded && buffer_length(to) + line.end > share);
        if (!missed) buffer_append(to, line.data, line.end);
        if (missed || to->failed) client_give_up(monitor);
        client_wake(monitor);
    }
    buffer_release(&line);
}
