/* Opens a trace, and chooses its reader. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "toolkit/trace/internal.h"

static void describe(struct trace *trace, const char *description) {
    (void)snprintf(trace->description, sizeof trace->description, "%s", description);
}

static bool start_text(struct trace *trace) {
    const struct trace_options *options = trace->options;
    struct sample sample;
    if (!lines_open(&trace->lines, &trace->source, &trace->failure)) return false;
    bool said_to_be_text = options->refs || options->separator || options->format == TRACE_KEYS;
    if (!said_to_be_text && lines_are_binary(&trace->lines))
        return fail(&trace->failure,
                    "it is binary data, and not oracleGeneral, the only binary format that can be "
                    "read; convert it to CSV, or to one key per line");
    if (!lines_skip(&trace->lines, options->skip_lines, &trace->failure) ||
        !lines_sample(&trace->lines, &sample, &trace->failure))
        return false;
    if (options->refs || !sample.count) {
        trace->next = words_next;
        describe(trace, "a reference string");
    } else if (options->format == TRACE_MONITOR ||
               (options->format == TRACE_AUTO && monitor_recognises(&sample))) {
        trace->next = monitor_next;
        describe(trace, "MONITOR output");
    } else {
        if (!layout_find(trace, &sample)) return false;
        trace->next = trace->layout.separator ? columns_next : keys_next;
    }
    return true;
}

static bool start(struct trace *trace) {
    const struct trace_options *options = trace->options;
    lines_close(&trace->lines);
    trace->requests = trace->now_ms = trace->cut_line = trace->words.length = 0;
    trace->totals = (struct totals){0};
    history_release(&trace->monitor.history);
    trace->monitor = (struct monitor){0};
    if (!source_start(&trace->source, &trace->failure) ||
        !source_fill(&trace->source, KIB, &trace->failure))
        return false;
    if (options->format == TRACE_ORACLE ||
        (options->format == TRACE_AUTO && oracle_recognises(buffer_bytes(&trace->source.bytes)))) {
        trace->next = oracle_next;
        describe(trace, "oracleGeneral");
    } else if (!start_text(trace)) {
        return false;
    }
    return !roles_any_given(options) || trace->next == columns_next || trace->next == words_next ||
           fail(&trace->failure, "columns were chosen, but its format (%s) has none",
                trace->description);
}

static FILE *open_file(const struct trace_options *options) {
    /* A stream in memory cannot be empty everywhere, but it can be blank. */
    if (options->refs)
        return fmemopen(*options->refs ? (void *)options->refs : " ",
                        max_u64(strlen(options->refs), 1), "r");
    return strcmp(options->path, "-") == 0 ? stdin : fopen(options->path, "rbe");
}

bool trace_check_paths(const char *const *paths, size_t count, struct failure *failure) {
    size_t pipes = 0;
    for (size_t i = 0; i < count; i++) {
        if (strcmp(paths[i], "-") == 0)
            pipes++;
        else if (access(paths[i], R_OK) != 0)
            return fail(failure, "%s: %s", paths[i], strerror(errno));
    }
    return pipes <= 1 || fail(failure, "standard input can be only one of the traces");
}

struct trace *trace_open(const struct trace_options *options, bool rewindable,
                         struct failure *failure) {
    struct trace *trace = calloc(1, sizeof *trace);
    if (!trace) {
        failure_set(failure, "out of memory");
        return NULL;
    }
    trace->options = options;
    FILE *file = open_file(options);
    if (!file)
        failure_set(&trace->failure, "%s", strerror(errno));
    else if (source_open(&trace->source, file, rewindable, &trace->failure) && start(trace))
        return trace;
    (void)trace_check(trace, failure);
    trace_close(trace);
    return NULL;
}

void trace_close(struct trace *trace) {
    if (!trace) return;
    lines_close(&trace->lines);
    source_close(&trace->source);
    buffer_release(&trace->cells.unquoted);
    history_release(&trace->monitor.history);
    free(trace);
}

bool trace_next(struct trace *trace, struct trace_request *request) {
    bool found = !*trace->failure.text && trace->next(trace, request);
    if (found && UNLIKELY(request->key.length > TRACE_LONGEST_KEY))
        return fail_here(trace, "its key has %zu bytes, and the limit for a key is 64 KiB",
                         request->key.length);
    trace->requests += found;
    return found;
}

const char *trace_path(const struct trace *trace) {
    if (trace->options->refs) return "--refs";
    return strcmp(trace->options->path, "-") == 0 ? "standard input" : trace->options->path;
}

bool trace_check(const struct trace *trace, struct failure *failure) {
    if (*trace->failure.text)
        return fail(failure, "%s: %s", trace_path(trace), trace->failure.text);
    return trace->requests ||
           fail(failure, "%s: it holds no requests%s", trace_path(trace),
                trace->monitor.omitted ? " that read or write a key's value" : "");
}

bool trace_rewind(struct trace *trace, struct failure *failure) {
    return start(trace) || trace_check(trace, failure);
}

double trace_progress(const struct trace *trace) {
    const struct source *source = &trace->source;
    uint64_t used = source->taken - buffer_length(&source->packed);
    return source->size ? (double)min_u64(used, source->size) / (double)source->size : -1;
}

const char *trace_description(const struct trace *trace) {
    return trace->description;
}

bool trace_guessed_columns(const struct trace *trace) {
    return trace->layout.guessed;
}

bool trace_gives_sizes(const struct trace *trace) {
    if (trace->next == columns_next) return trace->layout.at[ROLE_SIZE] != NO_COLUMN;
    return trace->next == monitor_next || trace->next == oracle_next;
}

const char *trace_omissions(struct trace *trace) {
    struct buffer text = {0};
    if (trace->monitor.omitted)
        buffer_printf(&text,
                      " Commands left out, as they read or write no value: %" PRIu64 " (%s).",
                      trace->monitor.omitted, trace->monitor.omitted_names);
    if (trace->totals.count == 1)
        buffer_printf(&text, " Line %" PRIu64 " is a total and was left out.",
                      trace->totals.first_line);
    if (trace->totals.count > 1)
        buffer_printf(&text, " %" PRIu64 " totals were left out, the first on line %" PRIu64 ".",
                      trace->totals.count, trace->totals.first_line);
    if (trace->layout.untimed_ttls)
        buffer_append_text(&text, " The TTLs were left out, as no column of times was found; "
                                  "--time-column names one.");
    if (trace->cut_line)
        buffer_printf(&text, " Line %" PRIu64 ", the last, is cut off and was left out.",
                      trace->cut_line);
    struct slice sentences = trim(buffer_bytes(&text), true);
    (void)snprintf(trace->omissions, sizeof trace->omissions, "%.*s", (int)sentences.length,
                   sentences.data);
    buffer_release(&text);
    return *trace->omissions ? trace->omissions : NULL;
}
