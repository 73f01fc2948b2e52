/* The output of `redis-cli MONITOR`: a line that says OK, and then one for each command.
 *
 *   1700000000.123456 [0 127.0.0.1:50000] "set" "key" "value"
 */
#define XXH_INLINE_ALL
#include <ctype.h>
#include <xxhash.h>

#include "toolkit/trace/internal.h"

/* MONITOR does not show the value that INCR leaves. This is a typical length. */
enum { COUNTER_BYTES = 4 };

struct monitor_line {
    double seconds;
    uint32_t database;
    struct slice client, arguments;
};

static bool parse_line(struct slice line, struct monitor_line *parsed) {
    const char *at = line.data + (*line.data == '+'), *end = line.data + line.length;
    const char *time = at;
    while (at < end && (isdigit((unsigned char)*at) || *at == '.')) at++;
    if (at == time || !slice_starts_with((struct slice){at, (size_t)(end - at)}, slice_of(" [")))
        return false;
    if (!cell_to_decimal((struct slice){time, (size_t)(at - time)}, &parsed->seconds)) return false;
    at += 2;
    const char *space = memchr(at, ' ', (size_t)(end - at));
    const char *close = space ? memmem(space, (size_t)(end - space), "] \"", 3) : NULL;
    if (!close) return false;
    parsed->client = (struct slice){space, (size_t)(close - space)};
    parsed->arguments = (struct slice){close + 1, (size_t)(end - close - 1)};
    return cell_to_size((struct slice){at, (size_t)(space - at)}, &parsed->database);
}

bool monitor_recognises(const struct sample *sample) {
    struct monitor_line parsed;
    for (size_t i = 0; i < sample->count; i++)
        if (parse_line(trim(sample->lines[i], true), &parsed)) return true;
    return sample->count == 1 && text_is(sample->lines[0], "OK");
}

/* A recording is usually stopped by a signal, so a flaw in its last line is only noted. Ends the
 * reading in either case. */
static bool refuse_line(struct trace *trace, const struct failure *flaw) {
    uint64_t number = trace->lines.number;
    struct slice next;
    trace->monitor.command = NULL;
    if (!trace->requests || lines_next(&trace->lines, true, &next, &trace->failure) ||
        *trace->failure.text)
        return fail_at(trace, number, "%s", flaw->text);
    trace->cut_line = number;
    return false;
}

static bool has_stopped(const struct trace *trace) {
    return trace->cut_line || *trace->failure.text;
}

/* The word goes `offset` bytes into the scratch space. False with none left, and on failure. */
static bool next_word(struct trace *trace, size_t offset, struct slice *word) {
    char *to = trace->cells.unquoted.data + offset;
    *word = (struct slice){to, 0};
    enum word_result result = text_next_word(&trace->monitor.arguments, to, &word->length);
    if (result == WORD_UNBALANCED)
        return refuse_line(trace, &(struct failure){"a quote is not closed"});
    return result == WORD_FOUND;
}

/* The same, for a word that the command must have. */
static bool need_word(struct trace *trace, size_t offset, struct slice *word) {
    if (next_word(trace, offset, word)) return true;
    if (has_stopped(trace)) return false;
    struct failure flaw;
    failure_set(&flaw, "%s lacks an argument", trace->monitor.command->name);
    return refuse_line(trace, &flaw);
}

static void omit(struct monitor *monitor, struct slice name) {
    char *names = monitor->omitted_names, word[QUOTED_BYTES] = "";
    size_t used = strlen(names), length = min_u64(name.length, sizeof word - 1);
    monitor->omitted++;
    for (size_t i = 0; i < length; i++)
        word[i] = (char)(isgraph((unsigned char)name.data[i]) ? toupper(name.data[i]) : '?');
    for (const char *at = names; *at; at += strcspn(at, " "), at += *at == ' ')
        if (strcspn(at, ", ") == length && memcmp(at, word, length) == 0) return;
    if (used + length + sizeof ", " <= sizeof monitor->omitted_names)
        (void)stpcpy(stpcpy(names + used, used ? ", " : ""), word);
}

static bool next_command(struct trace *trace) {
    struct monitor *monitor = &trace->monitor;
    struct monitor_line parsed;
    struct slice line, name;
    do {
        if (!lines_next(&trace->lines, true, &line, &trace->failure)) return false;
    } while (text_is(line, "OK") || text_is(line, "+OK"));
    if (!parse_line(line, &parsed)) {
        struct failure flaw;
        failure_set(&flaw, "'%.*s' is not a line of MONITOR output%s", QUOTE(line),
                    trace->requests ? "" : "; --skip-lines passes over a title");
        return refuse_line(trace, &flaw);
    }
    if (!buffer_reserve(&trace->cells.unquoted, line.length))
        return fail(&trace->failure, "out of memory");
    monitor->arguments = parsed.arguments;
    monitor->database = parsed.database;
    monitor->client =
        (uint32_t)max_u64((uint32_t)XXH3_64bits(parsed.client.data, parsed.client.length), 1);
    trace->now_ms = max_u64(trace->now_ms, whole_ms(parsed.seconds * 1000));
    if (!next_word(trace, 0, &name)) return false;
    monitor->command = action_find(name);
    if (!monitor->command && !action_is_wrapper(name)) omit(monitor, name);
    return true;
}

/* --- Expiry ----------------------------------------------------------------------------------- */

/* What a command asks for. Redis refuses a command whose time is not a number, but MONITOR shows
 * it all the same, so such a time is passed over. */
struct expiry {
    bool given;
    uint64_t deadline_ms; /* 0 for never */
};

/* Reads the time that follows `option`, if that is EX, PX, EXAT or PXAT. */
static bool read_time(struct trace *trace, size_t offset, struct slice option,
                      struct expiry *expiry) {
    bool relative = text_is(option, "ex") || text_is(option, "px");
    if (!relative && !text_is(option, "exat") && !text_is(option, "pxat")) return true;
    double unit_ms = tolower((unsigned char)*option.data) == 'e' ? 1000 : 1;
    struct slice word;
    int64_t time;
    if (!need_word(trace, offset, &word)) return false;
    if (!text_to_integer(word, &time)) return true;
    uint64_t time_ms = time > 0 ? whole_ms((double)time * unit_ms) : 0;
    *expiry = (struct expiry){true, max_u64(time_ms + (relative ? trace->now_ms : 0), 1)};
    return true;
}

/* Whether `option` is one of EXPIRE's conditions, and does not hold. */
static bool forbids(struct slice option, uint64_t old_deadline, uint64_t new_deadline) {
    if (text_is(option, "nx")) return old_deadline != 0;
    if (text_is(option, "xx")) return !old_deadline;
    if (text_is(option, "gt")) return !old_deadline || new_deadline <= old_deadline;
    return text_is(option, "lt") && old_deadline && new_deadline >= old_deadline;
}

static bool read_options(struct trace *trace, size_t offset, const struct key_history *key,
                         struct expiry *expiry) {
    bool conditional = trace->monitor.command->action == TRACE_EXPIRE;
    for (struct slice option; next_word(trace, offset, &option);) {
        if (text_is(option, "persist"))
            *expiry = (struct expiry){.given = true};
        else if (text_is(option, "keepttl") ||
                 (conditional && forbids(option, key->deadline_ms, expiry->deadline_ms)))
            expiry->given = false;
        else if (!read_time(trace, offset, option, expiry))
            return false;
    }
    return !has_stopped(trace);
}

static void apply_expiry(struct expiry expiry, struct key_history *key,
                         struct trace_request *request) {
    if (!expiry.given) return;
    if (expiry.deadline_ms && expiry.deadline_ms <= request->time_ms) {
        request->action = TRACE_DELETE;
        return;
    }
    key->deadline_ms = expiry.deadline_ms;
    request->ttl_rule = TRACE_TTL_SET;
    request->ttl_ms = excess_u64(expiry.deadline_ms, request->time_ms);
}

/* --- Commands --------------------------------------------------------------------------------- */

/* A hash or a set is as large as the members that it has been seen to gain and not lose. */
static bool read_members(struct trace *trace, struct key_history *key,
                         struct trace_request *request) {
    const struct action *command = trace->monitor.command;
    size_t offset = request->key.length;
    for (struct slice name, value = {0}; next_word(trace, offset, &name);) {
        uint64_t member = XXH3_64bits(name.data, name.length);
        if (command->member_words > 1 && !need_word(trace, offset, &value)) return false;
        uint64_t bytes = command->effect == EFFECT_REMOVES ? 0 : name.length + value.length;
        if (!history_note_member(&trace->monitor.history, key, member, bytes))
            return fail(&trace->failure, "out of memory");
    }
    if (key->member_bytes)
        request->value_size = (uint32_t)min_u64(key->member_bytes, TRACE_NO_SIZE - 1);
    return !has_stopped(trace);
}

/* Reads what follows the key, as far as the next key. */
static bool read_arguments(struct trace *trace, struct key_history *key,
                           struct trace_request *request) {
    const struct action *command = trace->monitor.command;
    size_t offset = request->key.length;
    /* A write of the whole value clears the expiry, unless it gives one. */
    struct expiry expiry = {.given = command->value_at || command->ttl_place == TTL_REMOVED};
    struct slice value;
    if (command->member_words) return read_members(trace, key, request);
    if (command->effect == EFFECT_COUNTER) request->value_size = COUNTER_BYTES;
    if (command->ttl_place == TTL_AFTER_KEY &&
        !read_time(trace, offset, slice_of(command->ttl_option), &expiry))
        return false;
    if (command->value_at) {
        if (!need_word(trace, offset, &value)) return false;
        request->value_size = (uint32_t)value.length;
    }
    if (command->ttl_place != TTL_NOWHERE && !read_options(trace, offset, key, &expiry))
        return false;
    apply_expiry(expiry, key, request);
    return true;
}

/* Counting a read and its fill as two references would make every new key look popular. */
static void update_history(struct monitor *monitor, struct key_history *key,
                           struct trace_request *request) {
    bool adds = monitor->command->effect == EFFECT_ADDS, deleted = key->deleted;
    if (request->action == TRACE_READ) {
        history_note_read(&monitor->history, key, monitor->client, request->time_ms);
    } else if (request->action == TRACE_DELETE) {
        history_note_delete(key);
    } else if ((adds || monitor->command->value_at) &&
               history_note_write(&monitor->history, key, monitor->client, adds,
                                  request->time_ms)) {
        request->action = TRACE_FILL;
        request->recreates = deleted;
    }
}

bool monitor_next(struct trace *trace, struct trace_request *request) {
    struct monitor *monitor = &trace->monitor;
    while (!monitor->command)
        if (!next_command(trace)) return false;
    struct slice name;
    if (!need_word(trace, 0, &name)) return false;
    start_read(request, name);
    request->action = monitor->command->action;
    request->database = monitor->database;
    request->time_ms = trace->now_ms;
    uint64_t hash = XXH3_64bits_withSeed(name.data, name.length, monitor->database);
    struct key_history *key = history_find(&monitor->history, hash, trace->now_ms);
    if (!key) return fail(&trace->failure, "out of memory");
    if (!read_arguments(trace, key, request)) return false;
    update_history(monitor, key, request);
    if (!monitor->command->key_step || !monitor->arguments.length) monitor->command = NULL;
    return true;
}
