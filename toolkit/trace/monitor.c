/* The output of `redis-cli MONITOR`: a line that says OK, and then one for each command.
 *
 *   1700000000.123456 [0 127.0.0.1:50000] "set" "key" "value"
 */
#define XXH_INLINE_ALL
#include <ctype.h>
#include <xxhash.h>

#include "toolkit/trace/internal.h"

struct monitor_line {
    uint32_t database;
    struct slice client, arguments;
};

static bool parse_line(struct slice line, struct monitor_line *parsed) {
    const char *at = line.data + (*line.data == '+'), *end = line.data + line.length;
    const char *time = at;
    while (at < end && (isdigit((unsigned char)*at) || *at == '.')) at++;
    if (at == time || !slice_starts_with((struct slice){at, (size_t)(end - at)}, slice_of(" [")))
        return false;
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

/* The word goes `offset` bytes into the scratch space. False with none left, and on failure. */
static bool next_word(struct trace *trace, size_t offset, struct slice *word) {
    char *to = trace->cells.unquoted.data + offset;
    *word = (struct slice){to, 0};
    enum word_result result = text_next_word(&trace->monitor.arguments, to, &word->length);
    if (result == WORD_UNBALANCED) return fail_here(trace, "%s", "a quote is not closed");
    return result == WORD_FOUND;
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
    if (!parse_line(line, &parsed))
        return fail_here(trace, "'%.*s' is not a line of MONITOR output%s", QUOTE(line),
                         trace->requests ? "" : "; --skip-lines passes over a title");
    if (!buffer_reserve(&trace->cells.unquoted, line.length))
        return fail(&trace->failure, "out of memory");
    monitor->arguments = parsed.arguments;
    monitor->database = parsed.database;
    monitor->client = XXH3_64bits(parsed.client.data, parsed.client.length);
    if (!next_word(trace, 0, &name)) return false;
    monitor->command = action_find(name);
    if (!monitor->command) omit(monitor, name);
    return true;
}

/* A cache-aside client answers a miss with a write. Counting both would make every new key look
 * as if it had been used twice. */
static void notice_fill(struct monitor *monitor, struct trace_request *request) {
    uint64_t *last_read = &monitor->last_read[monitor->client % MONITOR_CLIENTS];
    uint64_t key = XXH3_64bits_withSeed(request->key.data, request->key.length,
                                        monitor->client + monitor->database);
    if (request->value_size != TRACE_NO_SIZE && *last_read == key) request->action = TRACE_FILL;
    *last_read = request->action == TRACE_READ ? key : 0;
}

bool monitor_next(struct trace *trace, struct trace_request *request) {
    struct monitor *monitor = &trace->monitor;
    while (!monitor->command)
        if (!next_command(trace)) return false;
    const struct action *command = monitor->command;
    struct slice key, value = {0};
    bool whole = next_word(trace, 0, &key);
    for (unsigned i = 0; whole && i < command->value_at; i++)
        whole = next_word(trace, key.length, &value);
    if (!whole)
        return !*trace->failure.text && fail_here(trace, "%s lacks an argument", command->name);
    *request = read_of(key);
    request->action = command->action;
    request->database = monitor->database;
    if (command->value_at) request->value_size = (uint32_t)value.length;
    notice_fill(monitor, request);
    if (!command->key_step || !monitor->arguments.length) monitor->command = NULL;
    return true;
}
