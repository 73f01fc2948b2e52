#include "clients/load/exchange.h"

#include "base/scramble.h"
#include "clients/load/values.h"

enum { QUOTED_KEY_BYTES = 200 };

/* A field is named by its number, and its value follows from that name and the key. */
static struct slice field_name(uint64_t field, char *to) {
    *to = 'f';
    return (struct slice){to, 1 + text_from_integer(to + 1, (int64_t)field)};
}

static uint64_t field_seed(const struct item *item, struct slice name) {
    return item->seed ^ value_seed(name);
}

/* --- Sending ---------------------------------------------------------------------------------- */

static inline void put_word(struct reply *to, struct slice word) {
    char *room = reply_bulk_space(to, word.length);
    if (room) memcpy(room, word.data, word.length);
}

static inline void put_command(struct reply *to, const char *name, size_t arguments) {
    reply_array(to, 1 + arguments);
    put_word(to, slice_of(name));
}

static void put_value(struct reply *to, size_t length, uint64_t seed) {
    char *room = reply_bulk_space(to, length);
    if (room) value_fill(room, length, seed);
}

static void put_ttl(struct reply *to, const struct options *options, const struct item *item) {
    char digits[INTEGER_TEXT_BYTES];
    /* Scrambling keeps a key's time to live from following its value's size. */
    uint64_t ttl_ms = range_pick(options->ttl_ms, scramble(item->seed));
    put_word(to, (struct slice){digits, text_from_integer(digits, (int64_t)ttl_ms)});
}

static void put_string(struct reply *to, const struct options *options, struct slice key,
                       const struct item *item) {
    put_command(to, "SET", options->ttl_ms.least ? 4 : 2);
    put_word(to, key);
    put_value(to, item->value_size, item->seed);
    if (!options->ttl_ms.least) return;
    put_word(to, slice_of("PX"));
    put_ttl(to, options, item);
}

static void put_hash(struct reply *to, const struct options *options, struct slice key,
                     const struct item *item) {
    put_command(to, "HSET", 1 + 2 * options->hash_fields);
    put_word(to, key);
    for (uint64_t field = 0; field < options->hash_fields; field++) {
        char text[1 + INTEGER_TEXT_BYTES];
        struct slice name = field_name(field, text);
        put_word(to, name);
        put_value(to, item->value_size, field_seed(item, name));
    }
    if (!options->ttl_ms.least) return;
    put_command(to, "PEXPIRE", 2);
    put_word(to, key);
    put_ttl(to, options, item);
}

static size_t commands_in_a_write(const struct options *options) {
    return options->hash_fields && options->ttl_ms.least ? 2 : 1;
}

static void put_read(struct exchange *exchange, const struct options *options, struct reply *to) {
    const struct request *request = &exchange->request;
    bool one_field = options->hash_read == HASH_READ_ONE;
    if (options->hash_fields)
        put_command(to, one_field ? "HGET" : "HGETALL", 1 + (size_t)one_field);
    else if (options->batch > 1)
        put_command(to, "MGET", request->count);
    else
        put_command(to, "GET", 1);
    for (size_t i = 0; i < request->count; i++)
        put_word(to, request_key(request, &request->items[i]));
    if (!one_field) return;
    char text[1 + INTEGER_TEXT_BYTES];
    struct slice name = field_name(request->field, text);
    put_word(to, name);
    exchange->field_seed = field_seed(request->items, name);
}

void exchange_send(struct exchange *exchange, const struct options *options, struct reply *to) {
    const struct request *request = &exchange->request;
    exchange->missed = exchange->hash_is_wrong = false;
    exchange->replies_left = 1;
    if (request->action == TRACE_READ) {
        put_read(exchange, options, to);
    } else if (request->action == TRACE_DELETE) {
        put_command(to, "DEL", 1);
        put_word(to, request_key(request, request->items));
    } else {
        exchange->replies_left = 0;
        for (const struct item *item = request->items; item < request->items + request->count;
             item++) {
            if (request->action == TRACE_FILL && !item->missed) continue;
            (options->hash_fields ? put_hash : put_string)(to, options, request_key(request, item),
                                                           item);
            exchange->replies_left += commands_in_a_write(options);
        }
    }
}

/* --- Receiving -------------------------------------------------------------------------------- */

static bool has_fault(const struct tally *tally) {
    return tally->errors || tally->wrong_values;
}

/* An empty value has no bytes to give it away, so it must be one that could have been written. */
static bool is_right(const struct workload *workload, const struct token *token, uint64_t seed) {
    return token->type == TOKEN_BULK && (token->text.length || workload->wrote_empty) &&
           value_is_right(token->text, seed);
}

static void count_hit(const struct exchange *exchange, const struct item *item, bool right,
                      struct tally *tally) {
    tally->hits++;
    if (LIKELY(right)) return;
    struct slice key = request_key(&exchange->request, item);
    if (!has_fault(tally))
        failure_set(&tally->first_fault, "'%.*s' has a value that was not written to it here",
                    (int)min_u64(key.length, QUOTED_KEY_BYTES), key.data);
    tally->wrong_values++;
}

static void count_miss(struct exchange *exchange, struct item *item, struct tally *tally) {
    tally->misses++;
    item->missed = exchange->missed = true;
}

/* The reply to GET or HGET, or one element of MGET's. */
static void receive_value(struct exchange *exchange, const struct workload *workload,
                          struct item *item, const struct token *token, struct tally *tally) {
    uint64_t seed = workload->options->hash_fields ? exchange->field_seed : item->seed;
    if (token->type == TOKEN_NULL)
        count_miss(exchange, item, tally);
    else
        count_hit(exchange, item, is_right(workload, token, seed), tally);
}

static bool receive_element(struct exchange *exchange, const struct workload *workload,
                            const struct token *token, struct tally *tally) {
    struct item *items = exchange->request.items;
    size_t index = exchange->elements_seen++;
    if (token->type != TOKEN_BULK && token->type != TOKEN_NULL) return false;
    if (!workload->options->hash_fields)
        receive_value(exchange, workload, &items[index], token, tally);
    else if (index % 2 == 0)
        exchange->field_seed = field_seed(items, token->text);
    else
        exchange->hash_is_wrong |= !is_right(workload, token, exchange->field_seed);
    if (exchange->elements_seen < exchange->elements) return true;
    if (workload->options->hash_fields) count_hit(exchange, items, !exchange->hash_is_wrong, tally);
    exchange->elements = exchange->elements_seen = 0;
    return true;
}

static bool receive_read(struct exchange *exchange, const struct workload *workload,
                         const struct token *token, struct tally *tally) {
    const struct options *options = workload->options;
    struct request *request = &exchange->request;
    bool whole_hash = options->hash_fields && options->hash_read == HASH_READ_ALL;
    if ((token->type == TOKEN_ARRAY) != (whole_hash || options->batch > 1)) return false;
    if (token->type != TOKEN_ARRAY) {
        receive_value(exchange, workload, request->items, token, tally);
        return true;
    }
    exchange->elements = token->count;
    if (!whole_hash) return token->count == request->count;
    if (!token->count) count_miss(exchange, request->items, tally);
    exchange->hash_is_wrong = token->count != 2 * options->hash_fields;
    return true;
}

static bool receive_reply(struct exchange *exchange, const struct workload *workload,
                          const struct token *token, struct tally *tally) {
    enum trace_action action = exchange->request.action;
    if (UNLIKELY(token->type == TOKEN_ERROR)) {
        if (!has_fault(tally))
            failure_set(&tally->first_fault, "%.*s", (int)token->text.length, token->text.data);
        tally->errors++;
        return true;
    }
    if (action == TRACE_READ) return receive_read(exchange, workload, token, tally);
    if (action == TRACE_DELETE)
        tally->deletes++;
    else if (commands_in_a_write(workload->options) == 1 || exchange->replies_left % 2 == 0)
        tally->writes++;
    return token->type != TOKEN_ARRAY;
}

bool exchange_receive(struct exchange *exchange, const struct workload *workload,
                      const struct token *token, struct tally *tally) {
    if (!(exchange->elements ? receive_element(exchange, workload, token, tally)
                             : receive_reply(exchange, workload, token, tally)))
        return false;
    if (exchange->elements) return true;
    exchange->replies_left--;
    tally->commands++;
    return true;
}

void tally_merge(struct tally *into, const struct tally *from) {
    if (!has_fault(into)) into->first_fault = from->first_fault;
    into->requests += from->requests;
    into->commands += from->commands;
    into->hits += from->hits;
    into->misses += from->misses;
    into->writes += from->writes;
    into->deletes += from->deletes;
    into->errors += from->errors;
    into->wrong_values += from->wrong_values;
    latencies_merge(&into->latencies, &from->latencies);
}
