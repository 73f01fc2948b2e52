#include "server/commands/elements.h"

#include "core/types/sorted_set.h"
#include "protocol/decimal.h"

struct ranks ranks_between(int64_t start, int64_t stop, uint64_t total) {
    int64_t length = (int64_t)total;
    if (start < 0) start = start < -length ? 0 : start + length;
    if (stop < 0) stop += length;
    if (stop >= length) stop = length - 1;
    return start > stop ? (struct ranks){0}
                        : (struct ranks){(uint64_t)start, (uint64_t)(stop - start + 1)};
}

/* --- Replying --------------------------------------------------------------------------------- */

static inline void reply_bytes(struct call *call, struct slice bytes) {
    char *to = reply_bulk_space(call->reply, bytes.length);
    if (LIKELY(to)) memcpy(to, bytes.data, bytes.length);
}

void reply_element(struct call *call, struct collection *collection, enum element_form form) {
    if (form == PAIR) reply_array(call->reply, 2);
    if (form != DETAIL_ONLY) reply_bytes(call, collection_name(collection));
    if (form == NAME_ONLY) return;
    if (collection->type == TYPE_HASH)
        reply_bytes(call, collection_value(collection));
    else
        reply_double(call->reply, collection_score(collection));
}

enum { EMPTY_ELEMENT_BYTES = sizeof "$0\r\n\r\n" - 1 };

/* Whether so many elements of at least `bytes` each could fit in the reply. If not, the reply
 * fails.
 */
static bool may_fit(struct call *call, uint64_t count, uint64_t bytes) {
    size_t limit = call->reply->buffer.limit;
    if (LIKELY(count <= (limit && limit != SIZE_MAX ? limit : 4 * GIB) / bytes)) return true;
    call->reply->buffer.failed = call->reply->buffer.full = true;
    return false;
}

FLATTEN void reply_elements(struct call *call, struct collection *collection, struct ranks ranks,
                            bool backwards, enum element_form form) {
    uint64_t left = ranks.count;
    if (!left || !may_fit(call, left, EMPTY_ELEMENT_BYTES)) return;
    for (bool more = collection_seek(collection, ranks.first + (backwards ? left - 1 : 0)); more;
         more = --left && !call->reply->buffer.failed && collection_step(collection, backwards))
        reply_element(call, collection, form);
}

/* --- Single elements -------------------------------------------------------------------------- */

void command_count_elements(struct call *call) {
    reply_count_of(call, call_open(call, 0));
}

void command_has_element(struct call *call) {
    reply_integer(call->reply, dictionary_find(call_open(call, 0), call->argv[2]));
}

void command_remove_elements(struct call *call) {
    struct collection *collection = call_open(call, 0);
    int64_t removed = 0;
    for (size_t i = 2; i < call->argc; i++)
        removed += collection->type == TYPE_SORTED_SET
                       ? sorted_set_remove(collection, call->argv[i])
                       : dictionary_remove(collection, call->argv[i]);
    reply_integer(call->reply, removed);
}

/* --- Scanning --------------------------------------------------------------------------------- */

struct scan {
    struct call *call;
    struct slice pattern;
    struct glob glob;
    size_t items;
};

static bool reply_if_it_matches(void *context, struct collection *collection) {
    struct scan *scan = context;
    struct call *call = scan->call;
    struct slice name = collection_name(collection);
    if (!scan_matches(scan->pattern, &scan->glob, name)) return true;
    char score[SCORE_TEXT_BYTES]; /* it is a string here, even in RESP3 */
    reply_bytes(call, name);
    if (collection->type != TYPE_SET)
        reply_bytes(call, collection->type == TYPE_HASH
                              ? collection_value(collection)
                              : text_from_score(score, collection_score(collection)));
    scan->items += collection->type == TYPE_SET ? 1 : 2;
    return !call->reply->buffer.failed;
}

/* As in Redis, the options are not looked at if the key is absent. */
void command_scan_elements(struct call *call) {
    struct scan_options options;
    struct scan scan = {.call = call};
    uint64_t cursor, next = 0;
    if (!scan_parse_cursor(call, call->argv[2], &cursor)) return;
    struct collection *collection = call_open(call, 0);
    size_t mark = call_mark(call);
    if (collection_count(collection)) {
        if (!scan_parse_options(call, 3, &options) ||
            !call_pattern(call, scan.pattern = options.pattern, false, &scan.glob))
            return;
        next = dictionary_scan(collection, cursor, options.count, reply_if_it_matches, &scan);
    }
    reply_wrap_in_array(call->reply, mark, scan.items);
    size_t end = call_mark(call);
    char text[INTEGER_TEXT_BYTES];
    reply_array(call->reply, 2);
    reply_bulk(call->reply, (struct slice){text, text_from_integer(text, (int64_t)next)});
    reply_move_back(call->reply, end, mark);
}

/* --- Picking ---------------------------------------------------------------------------------- */

struct picks {
    struct call *call;
    enum element_form form;
    size_t mark;
    uint64_t count, done;
};

/* The first picks show about how long the reply will be, so one that is hopeless is given up early.
 */
static bool reply_with_pick(void *context, struct collection *collection) {
    enum { SAMPLE = 4096 };
    struct picks *picks = context;
    reply_element(picks->call, collection, picks->form);
    if (picks->call->reply->buffer.failed) return false;
    return ++picks->done != SAMPLE ||
           may_fit(picks->call, picks->count / 2, (call_mark(picks->call) - picks->mark) / SAMPLE);
}

/* The count and the option that follow the key. If they are wrong, replies so and returns false. */
static bool parse_picks(struct call *call, int64_t *count, bool *with_details) {
    const char *option = call->command->types == HASHES ? "withvalues" : "withscores";
    bool too_many = call->command->types == SETS && call->argc > 3;
    if (!too_many && !call_integer_from(call, call->argv[2], -INT64_MAX, NULL, count)) return false;
    *with_details = call->argc == 4;
    if (too_many || call->argc > 4 || (*with_details && !text_is(call->argv[3], option)))
        call_syntax_error(call);
    else if (*with_details && (*count < -INT64_MAX / 2 || *count > INT64_MAX / 2))
        reply_error(call->reply, "ERR value is out of range");
    else
        return true;
    return false;
}

/* A negative count allows an element to be picked again. */
void command_pick_elements(struct call *call) {
    int64_t asked = 1;
    bool with_details = false;
    if (call->argc > 2 && !parse_picks(call, &asked, &with_details)) return;
    struct collection *collection = call_open(call, 0);
    uint64_t total = collection_count(collection);
    uint64_t count = asked < 0 && total ? -(uint64_t)asked : min_u64((uint64_t)asked, total);
    if (!may_fit(call, with_details ? 2 * count : count, EMPTY_ELEMENT_BYTES)) return;
    struct picks picks = {call, form_for(call, with_details), call_mark(call), count, 0};
    if (call->argc > 2)
        reply_element_array(call, count, picks.form);
    else if (!count)
        reply_null(call->reply);
    dictionary_pick(collection, count, asked >= 0, reply_with_pick, &picks);
}
