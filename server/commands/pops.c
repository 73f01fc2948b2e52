#include "server/commands/pops.h"

#include <math.h>

#include "protocol/decimal.h"

bool pop_parse_timeout(struct call *call, struct slice text, uint64_t *timeout_ms) {
    long double seconds;
    if (!text_to_decimal(text, &seconds)) {
        reply_error(call->reply, "ERR timeout is not a float or out of range");
        return false;
    }
    long double ms = ceill(seconds * 1000);
    if (ms < 0 || ms > (long double)(INT64_MAX - pager_now(call->pager))) {
        reply_error(call->reply,
                    ms < 0 ? "ERR timeout is negative" : "ERR timeout is out of range");
        return false;
    }
    *timeout_ms = (uint64_t)ms;
    return true;
}

bool pop_parse_end(struct call *call, struct slice text, const char *const ends[2],
                   bool *from_end) {
    *from_end = text_is(text, ends[1]);
    if (*from_end || text_is(text, ends[0])) return true;
    call_syntax_error(call);
    return false;
}

bool pop_parse_multi(struct call *call, const char *const ends[2], struct multi_pop *pop) {
    size_t first = (size_t)call->command->keys[0].first, at = first + call->key_count;
    int64_t keys, count = 1;
    if (!call_integer_from(call, call->argv[first - 1], 1, "ERR numkeys should be greater than 0",
                           &keys))
        return false;
    struct slice end = call->key_count && at < call->argc ? call->argv[at] : slice_of("");
    if (!pop_parse_end(call, end, ends, &pop->from_end)) return false;
    if (at + 2 < call->argc && text_is(call->argv[at + 1], "count")) {
        at += 2;
        if (!call_integer_from(call, call->argv[at], 1, "ERR count should be greater than 0",
                               &count))
            return false;
    }
    if (at + 1 != call->argc) {
        call_syntax_error(call);
        return false;
    }
    pop->count = (uint64_t)count;
    pop->timeout_ms = 0;
    return !(call->command->flags & COMMAND_BLOCKS) ||
           pop_parse_timeout(call, call->argv[1], &pop->timeout_ms);
}

bool pop_block(struct call *call, size_t key_count, uint64_t timeout_ms) {
    if (call->server->blocking.served_key) return true;
    if (call->atomic || !(call->command->flags & COMMAND_BLOCKS) ||
        workspace_failed(call_workspace(call)))
        return false;
    struct block_request request = {.argv = call->argv,
                                    .argc = call->argc,
                                    .keys = call->keys,
                                    .key_count = call->key_count,
                                    .awaited_count = key_count,
                                    .types = call->command->types,
                                    .timeout_ms = timeout_ms};
    if (!blocking_begin(call->server, call->client, &request))
        reply_error(call->reply, NO_MEMORY_ERROR);
    return true;
}

struct collection *pop_choose_key(struct call *call, uint64_t timeout_ms) {
    const struct pager_key *served = call->server->blocking.served_key;
    for (size_t i = 0; i < call->key_count && !workspace_failed(call_workspace(call)); i++) {
        if (served && served != &call->keys[i]) continue;
        struct collection *collection = call_open(call, i);
        if (collection_count(collection)) return collection;
    }
    if (!pop_block(call, call->key_count, timeout_ms)) reply_null_array(call->reply);
    return NULL;
}
