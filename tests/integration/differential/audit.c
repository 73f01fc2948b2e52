#include "tests/integration/differential/audit.h"

#include "protocol/text.h"
#include "tests/support/resp.h"

static const struct type {
    const char *name, *measure, *read, *options;
    enum likeness likeness;
} types[] = {
    {"string", "EXISTS", "GET", "", EXACT},
    {"hash", "HLEN", "HGETALL", "", PAIRS_ANY_ORDER},
    {"set", "SCARD", "SMEMBERS", "", ANY_ORDER},
    {"zset", "ZCARD", "ZRANGE", "0 -1 WITHSCORES", SCORES},
    {"list", "LLEN", "LRANGE", "0 -1", EXACT},
};

static void add(struct comparer *comparer, struct buffer request, enum likeness likeness) {
    comparer_add(comparer, buffer_bytes(&request), likeness);
    buffer_release(&request);
}

static const struct type *type_of(struct comparer *comparer, struct slice key) {
    struct buffer reply = comparer_ask(comparer, REDIS, resp_request("TYPE", key, ""));
    size_t index = 0;
    while (!text_is(resp_text(buffer_bytes(&reply)), types[index].name))
        REQUIRE(++index < COUNT_OF(types));
    buffer_release(&reply);
    return &types[index];
}

static size_t audit_key(struct comparer *comparer, struct slice key) {
    const struct type *type = type_of(comparer, key);
    add(comparer, resp_request("TYPE", key, ""), EXACT);
    add(comparer, resp_request("PEXPIRETIME", key, ""), ABOUT);
    add(comparer, resp_request(type->measure, key, ""), EXACT);
    add(comparer, resp_request(type->read, key, type->options), type->likeness);
    comparer_run(comparer);
    struct buffer reply = comparer_ask(comparer, REDIS, resp_request(type->measure, key, ""));
    size_t elements = strtoull(buffer_bytes(&reply).data + 1, NULL, 10);
    buffer_release(&reply);
    return elements;
}

size_t audit_database(struct comparer *comparer, const char *database) {
    add(comparer, resp_request("SELECT", slice_of(database), ""), EXACT);
    add(comparer, resp_request("KEYS", slice_of("*"), ""), ANY_ORDER);
    comparer_run(comparer);
    struct buffer reply = comparer_ask(comparer, REDIS, resp_request("KEYS", slice_of("*"), ""));
    struct parts keys = resp_elements(buffer_bytes(&reply));
    parts_sort(&keys); /* Redis's order differs from run to run */
    size_t largest = 0;
    for (size_t i = 0; i < keys.count; i++)
        largest = max_u64(largest, audit_key(comparer, resp_text(keys.at[i])));
    parts_release(&keys);
    buffer_release(&reply);
    return largest;
}
