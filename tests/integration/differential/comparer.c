#include "tests/integration/differential/comparer.h"

#include "protocol/reply.h"
#include "tests/support/resp.h"

enum { MOST_PENDING = 4096, SHOWN_BYTES = 400, CLOSE_MS = 20000 };

struct command {
    struct buffer request;
    enum likeness likeness;
};

struct commands {
    struct command at[MOST_PENDING];
    size_t count;
};

struct comparer {
    FILE *streams[SIDES];
    struct commands pipeline;
    struct commands queued; /* in the open transaction */
};

/* A command and its two replies. */
struct exchange {
    struct parts words; /* each still a RESP string */
    struct slice replies[SIDES];
};

static void commands_add(struct commands *commands, struct slice request, enum likeness likeness) {
    REQUIRE(commands->count < MOST_PENDING);
    struct command *command = &commands->at[commands->count++];
    *command = (struct command){.likeness = likeness};
    buffer_append(&command->request, request.data, request.length);
}

static void commands_clear(struct commands *commands) {
    while (commands->count) buffer_release(&commands->at[--commands->count].request);
}

static struct slice word_at(const struct exchange *exchange, size_t index) {
    return index < exchange->words.count ? resp_text(exchange->words.at[index]) : slice_of("");
}

struct buffer comparer_ask(struct comparer *comparer, size_t side, struct buffer request) {
    struct buffer reply = {0};
    socket_send(fileno(comparer->streams[side]), buffer_bytes(&request));
    buffer_release(&request);
    resp_read(comparer->streams[side], &reply);
    return reply;
}

/* --- Reporting -------------------------------------------------------------------------------- */

static void show(const char *label, struct slice bytes, size_t from) {
    struct buffer quoted = {0};
    text_quote(&quoted,
               (struct slice){bytes.data + from, min_u64(bytes.length - from, SHOWN_BYTES)});
    print_error("%s, from byte %zu of %zu: %.*s\n", label, from, bytes.length, (int)quoted.end,
                quoted.data);
    buffer_release(&quoted);
}

static _Noreturn void report(const struct exchange *exchange, const char *reason) {
    struct buffer line = {0};
    for (size_t i = 0; i < min_u64(exchange->words.count, 30); i++) {
        struct slice word = word_at(exchange, i);
        text_quote(&line, (struct slice){word.data, min_u64(word.length, 40)});
        buffer_append_text(&line, word.length > 40 ? "... " : " ");
    }
    print_error("request of %zu words: %.*s\n", exchange->words.count, (int)line.end, line.data);
    buffer_release(&line);
    struct slice ours = exchange->replies[OURS], theirs = exchange->replies[REDIS];
    size_t same = 0;
    while (same < min_u64(ours.length, theirs.length) && ours.data[same] == theirs.data[same])
        same++;
    show("framecache", ours, excess_u64(same, SHOWN_BYTES / 4));
    show("redis", theirs, excess_u64(same, SHOWN_BYTES / 4));
    STOP("%s", reason);
}

/* --- Replies that are judged as they are ------------------------------------------------------ */

static void require_same_shape(const struct exchange *exchange) {
    struct buffer shapes[SIDES] = {0};
    for (size_t side = 0; side < SIDES; side++) resp_shape(exchange->replies[side], &shapes[side]);
    if (!slices_equal(buffer_bytes(&shapes[OURS]), buffer_bytes(&shapes[REDIS])))
        report(exchange, "the replies differ in their types or sizes");
    for (size_t side = 0; side < SIDES; side++) buffer_release(&shapes[side]);
}

static void require_among(const struct exchange *exchange, const struct parts *some,
                          const struct parts *all, const char *reason) {
    for (size_t i = 0; i < some->count; i++) {
        if (parts_contain(all, some->at[i])) continue;
        show("element", some->at[i], 0);
        report(exchange, reason);
    }
}

/* Releases the parts, which are sorted. */
static void require_same_parts(const struct exchange *exchange, struct parts parts[SIDES]) {
    bool same = parts[OURS].count == parts[REDIS].count;
    for (size_t i = 0; same && i < parts[OURS].count; i++)
        same = slices_equal(parts[OURS].at[i], parts[REDIS].at[i]);
    if (!same) {
        require_among(exchange, &parts[OURS], &parts[REDIS], "only framecache has that element");
        require_among(exchange, &parts[REDIS], &parts[OURS], "only Redis has that element");
        report(exchange, "an element is repeated more often in one reply");
    }
    for (size_t side = 0; side < SIDES; side++) parts_release(&parts[side]);
}

static void require_same_elements(const struct exchange *exchange, size_t width) {
    struct parts parts[SIDES];
    for (size_t side = 0; side < SIDES; side++) {
        parts[side] = resp_leaves(exchange->replies[side], width);
        parts_sort(&parts[side]);
    }
    require_same_parts(exchange, parts);
}

/* RESP2 does not tell a score from a member, so there this takes any string "-0" for a score. */
static bool is_zero(struct slice leaf) {
    return text_is(resp_text(leaf), "0") || text_is(resp_text(leaf), "-0");
}

static void require_same_but_for_zeros(const struct exchange *exchange) {
    require_same_shape(exchange);
    struct parts ours = resp_leaves(exchange->replies[OURS], 1);
    struct parts theirs = resp_leaves(exchange->replies[REDIS], 1);
    for (size_t i = 0; i < min_u64(ours.count, theirs.count); i++) {
        if (slices_equal(ours.at[i], theirs.at[i])) continue;
        if (is_zero(ours.at[i]) && is_zero(theirs.at[i])) continue;
        show("framecache's element", ours.at[i], 0);
        show("Redis's element", theirs.at[i], 0);
        report(exchange, text_of("the replies differ at element %zu", i).data);
    }
    parts_release(&ours);
    parts_release(&theirs);
}

static void require_close_times(const struct exchange *exchange) {
    long long ours = strtoll(exchange->replies[OURS].data + 1, NULL, 10);
    long long theirs = strtoll(exchange->replies[REDIS].data + 1, NULL, 10);
    if (ours < 0 || theirs < 0 || llabs(ours - theirs) >= CLOSE_MS)
        report(exchange, "the times differ");
}

/* --- Replies that need more questions --------------------------------------------------------- */

/* Rewrites a reply of members and scores as one flat list, with each score in one spelling. Only
 * while a sorted set is small does Redis give -0 as 0, or all the digits of 1e+17 in ZSCAN. */
static void respell_scores(struct buffer *reply) {
    struct parts leaves = resp_leaves(buffer_bytes(reply), 1);
    struct buffer flat = {0};
    for (size_t i = 0; i + 1 < leaves.count; i += 2) {
        buffer_append(&flat, leaves.at[i].data, leaves.at[i].length);
        buffer_printf(&flat, ",%.17g\r\n", strtod(resp_text(leaves.at[i + 1]).data, NULL) + 0.0);
    }
    parts_release(&leaves);
    buffer_release(reply);
    *reply = flat;
}

/* Appends the elements of every call of the scan, until its cursor is 0. */
static void follow_scan(struct comparer *comparer, const struct exchange *exchange, size_t side,
                        struct buffer *found) {
    size_t cursor_index = text_is(word_at(exchange, 0), "SCAN") ? 1 : 2;
    struct buffer reply = {0};
    buffer_append(&reply, exchange->replies[side].data, exchange->replies[side].length);
    for (bool ended = false; !ended;) {
        struct parts halves = resp_elements(buffer_bytes(&reply));
        if (halves.count != 2 || halves.at[0].data[0] != '$' || halves.at[1].data[0] != '*') {
            show("reply", buffer_bytes(&reply), 0);
            report(exchange, "a scan's reply is not a cursor and an array");
        }
        buffer_append(found, halves.at[1].data, halves.at[1].length);
        ended = text_is(resp_text(halves.at[0]), "0");
        if (!ended && !comparer) report(exchange, "the scan did not end in its first call");
        struct reply next = {0};
        if (!ended) reply_array(&next, exchange->words.count);
        for (size_t i = 0; !ended && i < exchange->words.count; i++)
            reply_bulk(&next, i == cursor_index ? resp_text(halves.at[0]) : word_at(exchange, i));
        parts_release(&halves);
        buffer_release(&reply);
        if (!ended) reply = comparer_ask(comparer, side, next.buffer);
    }
}

/* Without `comparer`, the first call must be the last. Only Redis may repeat an element. */
static void require_same_scan(struct comparer *comparer, const struct exchange *exchange) {
    struct slice name = word_at(exchange, 0);
    size_t width = text_is(name, "HSCAN") || text_is(name, "ZSCAN") ? 2 : 1;
    struct buffer found[SIDES] = {0};
    struct parts parts[SIDES];
    for (size_t side = 0; side < SIDES; side++) {
        follow_scan(comparer, exchange, side, &found[side]);
        if (text_is(name, "ZSCAN")) respell_scores(&found[side]);
        parts[side] = resp_leaves(buffer_bytes(&found[side]), width);
        parts_sort(&parts[side]);
    }
    parts_drop_repeats(&parts[REDIS]);
    require_same_parts(exchange, parts);
    for (size_t side = 0; side < SIDES; side++) buffer_release(&found[side]);
}

static void require_valid_picks(struct comparer *comparer, const struct exchange *exchange) {
    bool pairs = exchange->words.count == 4;
    const char *listing = "SMEMBERS", *options = "";
    if (text_is(word_at(exchange, 0), "HRANDFIELD")) listing = pairs ? "HGETALL" : "HKEYS";
    if (text_is(word_at(exchange, 0), "ZRANDMEMBER")) {
        listing = "ZRANGE";
        options = pairs ? "0 -1 WITHSCORES" : "0 -1";
    }
    struct buffer contents =
        comparer_ask(comparer, REDIS, resp_request(listing, word_at(exchange, 1), options));
    struct buffer picked = {0};
    buffer_append(&picked, exchange->replies[OURS].data, exchange->replies[OURS].length);
    if (pairs && *options) {
        respell_scores(&contents);
        respell_scores(&picked);
    }
    struct parts all = resp_leaves(buffer_bytes(&contents), 1 + pairs);
    struct parts picks = resp_leaves(buffer_bytes(&picked), 1 + pairs);
    size_t count = picks.count;
    parts_sort(&all);
    parts_sort(&picks);
    parts_drop_repeats(&picks);
    require_among(exchange, &picks, &all, "that pick is not in the collection");
    if (picks.count != count && !slice_starts_with(word_at(exchange, 2), slice_of("-")))
        report(exchange, "a pick is repeated");
    parts_release(&all);
    parts_release(&picks);
    buffer_release(&contents);
    buffer_release(&picked);
}

/* Has Redis add or remove the members that one side popped, each of which must change the set. */
static void apply_pops(struct comparer *comparer, const struct exchange *exchange, const char *name,
                       size_t side) {
    struct parts members = resp_leaves(exchange->replies[side], 1);
    struct reply request = {0};
    reply_array(&request, 2 + members.count);
    reply_text(&request, name);
    reply_bulk(&request, word_at(exchange, 1));
    for (size_t i = 0; i < members.count; i++) reply_bulk(&request, resp_text(members.at[i]));
    struct buffer reply = comparer_ask(comparer, REDIS, request.buffer);
    if (strtoull(buffer_bytes(&reply).data + 1, NULL, 10) != members.count) {
        show(name, buffer_bytes(&reply), 0);
        report(exchange, "a popped member is repeated, or was not in the set");
    }
    buffer_release(&reply);
    parts_release(&members);
}

/* --- Comparing -------------------------------------------------------------------------------- */

static bool is_error_or_nil(struct slice reply) {
    return strchr("-_", reply.data[0]) || (strchr("$*", reply.data[0]) && reply.data[1] == '-');
}

static void judge_difference(struct comparer *comparer, const struct exchange *exchange,
                             enum likeness likeness) {
    struct slice ours = exchange->replies[OURS], theirs = exchange->replies[REDIS];
    if (likeness == EXACT || likeness == ENCODING || ours.data[0] != theirs.data[0] ||
        is_error_or_nil(ours) || is_error_or_nil(theirs))
        report(exchange, "the replies differ");
    if (likeness == SCORES) require_same_but_for_zeros(exchange);
    if (likeness == ABOUT) require_close_times(exchange);
    if (likeness == ANY_ORDER) require_same_elements(exchange, 1);
    if (likeness == PAIRS_ANY_ORDER) require_same_elements(exchange, 2);
    if (likeness == WHOLE_SCAN) require_same_scan(NULL, exchange);
    if (likeness == SCANNED) require_same_scan(comparer, exchange);
    if (likeness == PICKED || likeness == POPPED) require_same_shape(exchange);
    if (likeness == PICKED) require_valid_picks(comparer, exchange);
    if (likeness == POPPED) {
        apply_pops(comparer, exchange, "SADD", REDIS);
        apply_pops(comparer, exchange, "SREM", OURS);
    }
}

static void judge(struct comparer *comparer, const struct command *command, struct slice ours,
                  struct slice theirs) {
    if (slices_equal(ours, theirs)) return;
    struct exchange exchange = {resp_elements(buffer_bytes(&command->request)), {ours, theirs}};
    judge_difference(comparer, &exchange, command->likeness);
    parts_release(&exchange.words);
}

/* Transactions that were discarded may have left commands before this one's in `queued`. */
static void judge_transaction(struct comparer *comparer, struct slice ours, struct slice theirs) {
    struct parts replies[SIDES] = {resp_elements(ours), resp_elements(theirs)};
    size_t count = replies[REDIS].count;
    assert_int_equal(replies[OURS].count, count);
    REQUIRE(count <= comparer->queued.count);
    for (size_t i = 0; i < min_u64(count, replies[OURS].count); i++)
        judge(comparer, &comparer->queued.at[comparer->queued.count - count + i],
              replies[OURS].at[i], replies[REDIS].at[i]);
    for (size_t side = 0; side < SIDES; side++) parts_release(&replies[side]);
    commands_clear(&comparer->queued);
}

static const char exec_request[] = "*1\r\n$4\r\nEXEC\r\n";

static void judge_in_pipeline(struct comparer *comparer, const struct command *command,
                              struct slice ours, struct slice theirs) {
    struct slice request = buffer_bytes(&command->request);
    if (slices_equal(request, slice_of(exec_request)) && resp_is_aggregate(ours) &&
        resp_is_aggregate(theirs))
        judge_transaction(comparer, ours, theirs);
    else
        judge(comparer, command, ours, theirs);
    if (slices_equal(theirs, slice_of("+QUEUED\r\n")))
        commands_add(&comparer->queued, request, command->likeness);
}

bool comparer_asks_more(enum likeness likeness) {
    return likeness == SCANNED || likeness == PICKED || likeness == POPPED;
}

void comparer_add(struct comparer *comparer, struct slice request, enum likeness likeness) {
    commands_add(&comparer->pipeline, request, likeness);
    if (comparer_asks_more(likeness))
        commands_add(&comparer->pipeline, slice_of(exec_request), EXACT);
}

void comparer_run(struct comparer *comparer) {
    struct commands *pipeline = &comparer->pipeline;
    struct buffer requests = {0}, received[SIDES] = {0};
    for (size_t i = 0; i < pipeline->count; i++)
        buffer_append(&requests, pipeline->at[i].request.data, pipeline->at[i].request.end);
    for (size_t side = 0; side < SIDES; side++)
        socket_send(fileno(comparer->streams[side]), buffer_bytes(&requests));
    /* All the replies are read first, as judging one may need the connections. */
    struct parts replies[SIDES];
    for (size_t side = 0; side < SIDES; side++) {
        buffer_printf(&received[side], "*%zu\r\n", pipeline->count);
        for (size_t i = 0; i < pipeline->count; i++)
            resp_read(comparer->streams[side], &received[side]);
        replies[side] = resp_elements(buffer_bytes(&received[side]));
    }
    for (size_t i = 0; i < pipeline->count; i++)
        judge_in_pipeline(comparer, &pipeline->at[i], replies[OURS].at[i], replies[REDIS].at[i]);
    for (size_t side = 0; side < SIDES; side++) {
        parts_release(&replies[side]);
        buffer_release(&received[side]);
    }
    buffer_release(&requests);
    commands_clear(pipeline);
}

struct comparer *comparer_open(const struct process servers[SIDES], bool resp3) {
    struct comparer *comparer = allocate(sizeof *comparer);
    for (size_t side = 0; side < SIDES; side++) {
        REQUIRE((comparer->streams[side] = fdopen(socket_connect(servers[side].port), "r")));
        struct buffer greeting =
            comparer_ask(comparer, side, resp_request("HELLO", slice_of(resp3 ? "3" : "2"), ""));
        assert_int_equal(buffer_bytes(&greeting).data[0], resp3 ? '%' : '*');
        buffer_release(&greeting);
    }
    return comparer;
}

void comparer_close(struct comparer *comparer) {
    for (size_t side = 0; side < SIDES; side++) REQUIRE(fclose(comparer->streams[side]) == 0);
    commands_clear(&comparer->queued);
    free(comparer);
}
