#include "server/blocking.h"

#include <stdlib.h>

#include "server/client.h"

/* --- Lines ------------------------------------------------------------------------------------ */

static struct key_line *find_line(const struct blocking *blocking, uint64_t identity) {
    struct hash_link *link = hash_index_find(&blocking->lines, identity);
    return link ? CONTAINER_OF(link, struct key_line, by_key) : NULL;
}

static void note_change(struct keyspace_listener *listener, const struct change *change) {
    if (change->reason != CHANGE_WRITTEN) return;
    struct blocking *blocking = CONTAINER_OF(listener, struct blocking, listener);
    struct key_line *line = find_line(blocking, change->identity);
    if (line && list_empty(&line->news)) list_append(&blocking->news, &line->news);
}

void blocking_init(struct blocking *blocking) {
    *blocking = (struct blocking){.listener.changed = note_change};
    list_init(&blocking->news);
    list_init(&blocking->listener.link);
}

/* NULL when out of memory. */
static struct key_line *line_for(struct server *server, const struct pager_key *key) {
    struct blocking *blocking = &server->blocking;
    struct key_line *line = find_line(blocking, identity_of(key));
    if (line || !(line = calloc(1, sizeof *line))) return line;
    if (!hash_index_add(&blocking->lines, &line->by_key, identity_of(key))) {
        free(line);
        return NULL;
    }
    list_init(&line->places);
    list_init(&line->news);
    keyspace_listen(server->keyspace, &blocking->listener);
    return line;
}

static void free_if_unused(struct server *server, struct key_line *line) {
    struct blocking *blocking = &server->blocking;
    if (line->in_use || !list_empty(&line->places)) return;
    list_remove(&line->news);
    hash_index_remove(&blocking->lines, &line->by_key);
    free(line);
    if (blocking->lines.count) return;
    hash_index_release(&blocking->lines);
    keyspace_stop_listening(&blocking->listener);
}

struct key_line *blocking_take_news(struct blocking *blocking) {
    struct link *link = list_pop(&blocking->news);
    struct key_line *line = link ? CONTAINER_OF(link, struct key_line, news) : NULL;
    if (line) line->in_use = true;
    return line;
}

void blocking_leave_line(struct server *server, struct key_line *line) {
    line->in_use = false;
    free_if_unused(server, line);
}

/* --- Clients ---------------------------------------------------------------------------------- */

/* NULL when out of memory. */
static struct blocked_command *copy_command(const struct block_request *request) {
    size_t bytes = sizeof(struct blocked_command) + request->argc * sizeof(struct slice) +
                   request->key_count * sizeof(struct pager_key) +
                   request->awaited_count * sizeof(struct waiting_place);
    for (size_t i = 0; i < request->argc; i++) bytes += request->argv[i].length;
    struct blocked_command *blocked = malloc(bytes);
    if (!blocked) return NULL;
    *blocked =
        (struct blocked_command){.types = request->types,
                                 .bytes = bytes + request->awaited_count * sizeof(struct key_line),
                                 .argc = request->argc,
                                 .argv = (struct slice *)(blocked + 1)};
    blocked->keys = (struct pager_key *)(blocked->argv + request->argc);
    blocked->places = (struct waiting_place *)(blocked->keys + request->key_count);
    /* Their names point into the input, and are not used until the command is resolved again. */
    memcpy(blocked->keys, request->keys, request->key_count * sizeof *blocked->keys);
    char *to = (char *)(blocked->places + request->awaited_count);
    for (size_t i = 0; i < request->argc; to += request->argv[i++].length)
        blocked->argv[i] = (struct slice){
            memcpy(to, request->argv[i].data, request->argv[i].length), request->argv[i].length};
    return blocked;
}

/* False when out of memory. */
static bool take_place(struct server *server, struct blocked_command *blocked) {
    struct key_line *line = line_for(server, &blocked->keys[blocked->place_count]);
    if (!line) return false;
    bool repeated = !list_empty(&line->places) &&
                    CONTAINER_OF(line->places.prev, struct waiting_place, link)->blocked == blocked;
    struct waiting_place *place = &blocked->places[blocked->place_count++];
    *place = (struct waiting_place){.line = repeated ? NULL : line, .blocked = blocked};
    if (!repeated) list_append(&line->places, &place->link);
    return true;
}

bool blocking_begin(struct server *server, struct client *client,
                    const struct block_request *request) {
    struct blocked_command *blocked = client->blocked = copy_command(request);
    if (!blocked) return false;
    blocked->client = client;
    /* The clock is rounded down, so this is never early. */
    if (request->timeout_ms) blocked->deadline_ms = server->now.steady_ms + request->timeout_ms + 1;
    while (blocked->place_count < request->awaited_count) {
        if (take_place(server, blocked)) continue;
        blocking_end(server, client);
        return false;
    }
    if (client->state != CLIENT_CLOSING) client->state = CLIENT_AWAITS_KEY;
    return true;
}

void blocking_end(struct server *server, struct client *client) {
    struct blocked_command *blocked = client->blocked;
    for (size_t i = 0; blocked && i < blocked->place_count; i++) {
        struct waiting_place *place = &blocked->places[i];
        if (!place->line) continue;
        list_remove(&place->link);
        free_if_unused(server, place->line);
    }
    free(blocked);
    client->blocked = NULL;
}

void blocking_give_up(struct server *server, struct client *client, const char *error) {
    if (error)
        reply_error(&client->reply, "%s", error);
    else
        reply_null_array(&client->reply);
    blocking_end(server, client);
    client_wake(client);
}
