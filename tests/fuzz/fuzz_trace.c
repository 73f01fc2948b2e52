/* The trace readers. The input's first line has a letter for each flag, and the rest is the file.
 *
 * 1. Requests are well formed, and a trace that gives none says why.
 * 2. A rewind gives the same requests.
 * 3. So do gzip, xz and zstd, in two members or frames; and if those are cut short, it fails.
 * 4. So do a byte-order mark, other line ends and UTF-16. */
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include "tests/fuzz/fuzz.h"
#include "toolkit/trace/codecs.h"
#include "toolkit/trace/trace.h"

/* A few compressed bytes can stand for any number of requests. */
enum { MOST_REQUESTS = 5000 };
#define SOURCE_BLOCK (32 * KIB)

static struct trace_options options_of(struct slice letters, bool *as_refs) {
    static const char formats[] = "?kctom";
    static const char *const columns[] = {"1", "2", "3", "none", "name"};
    static const char *const separators[] = {",", ";", "tab", "space", "\""};
    struct trace_options options = {0};
    for (size_t i = 0; i < letters.length; i++) {
        char letter = letters.data[i];
        size_t choice = i + 1 < letters.length ? (uint8_t)(letters.data[i + 1] - '1') % 5U : 0;
        const char *format = memchr(formats, letter, sizeof formats - 1);
        if (format) options.format = (uint64_t)(format - formats);
        if (letter == 'y') options.header = TRACE_HEADER_YES;
        if (letter == 'n') options.header = TRACE_HEADER_NO;
        if (letter == 'l') options.skip_lines++;
        if (letter == 'K') options.key_column = columns[choice];
        if (letter == 'S') options.size_column = columns[choice];
        if (letter == 'O') options.op_column = columns[choice];
        if (letter == 'T') options.time_column = columns[choice];
        if (letter == 'L') options.ttl_column = columns[choice];
        if (letter == 'x') options.totals = TRACE_TOTALS_SKIP;
        if (letter == 'B') options.separator = separators[choice];
        *as_refs |= letter == 'r';
    }
    return options;
}

/* --- Reading ---------------------------------------------------------------------------------- */

struct outcome {
    bool failed, unfinished;
    struct failure failure;
    struct text description;
    struct buffer requests;
};

static struct outcome read_requests(struct trace *trace) {
    struct outcome outcome = {.description = text_of("%s", trace_description(trace))};
    unsigned count = 0;
    uint64_t time_ms = 0;
    struct trace_request request;
    for (; count < MOST_REQUESTS && trace_next(trace, &request); count++) {
        REQUIRE(request.action <= TRACE_EXPIRE && request.key.data);
        REQUIRE(request.action == TRACE_FILL || !request.recreates);
        REQUIRE(request.time_ms >= time_ms);
        time_ms = request.time_ms;
        const uint64_t fields[] = {request.action,     request.database,   request.key_size,
                                   request.value_size, request.key.length, request.time_ms,
                                   request.ttl_ms,     request.ttl_rule};
        buffer_append(&outcome.requests, fields, sizeof fields);
        buffer_append(&outcome.requests, request.key.data, request.key.length);
    }
    REQUIRE(trace_progress(trace) <= 1);
    const char *omissions = trace_omissions(trace);
    if (omissions) buffer_append_text(&outcome.requests, omissions);
    outcome.unfinished = count == MOST_REQUESTS;
    outcome.failed = !trace_check(trace, &outcome.failure);
    REQUIRE(outcome.failed || count > 0);
    return outcome;
}

static void require_same(const struct outcome *first, struct outcome other, const char *how) {
    REQUIRE_THAT(first->failed == other.failed &&
                     strcmp(first->failure.text, other.failure.text) == 0,
                 "'%s' becomes '%s' %s", first->failure.text, other.failure.text, how);
    REQUIRE_THAT(strcmp(first->description.data, other.description.data) == 0 &&
                     slices_equal(buffer_bytes(&first->requests), buffer_bytes(&other.requests)),
                 "the requests change %s", how);
    buffer_release(&other.requests);
}

static struct outcome read_trace(const struct trace_options *options, bool twice) {
    struct outcome outcome = {.failed = true};
    struct trace *trace = trace_open(options, twice, &outcome.failure);
    if (trace) outcome = read_requests(trace);
    const char *name = options->path ? options->path : "--refs";
    if (outcome.failed) REQUIRE_CONTAINS(outcome.failure.text, name);
    if (twice && !outcome.failed) {
        struct failure failure;
        REQUIRE_THAT(trace_rewind(trace, &failure), "%s", failure.text);
        require_same(&outcome, read_requests(trace), "after a rewind");
    }
    trace_close(trace);
    return outcome;
}

static struct outcome read_bytes(struct trace_options options, struct slice bytes, bool twice) {
    static struct text path;
    if (!*path.data) path = text_of("%s/trace", scratch_directory().data);
    fuzz_write(path.data, bytes);
    options.path = path.data;
    return read_trace(&options, twice);
}

/* --- Other forms of the file ------------------------------------------------------------------ */

static void append_gzip(struct buffer *to, struct slice bytes) {
    z_stream stream = {.next_in = (Bytef *)bytes.data, .avail_in = (uInt)bytes.length};
    REQUIRE(deflateInit2(&stream, 1, Z_DEFLATED, 16 + 9, 1, Z_DEFAULT_STRATEGY) == Z_OK);
    stream.avail_out = (uInt)(2 * bytes.length + 64);
    stream.next_out = (Bytef *)buffer_reserve(to, stream.avail_out);
    REQUIRE(deflate(&stream, Z_FINISH) == Z_STREAM_END && deflateEnd(&stream) == Z_OK);
    to->end += stream.total_out;
}

static void append_zstd(struct buffer *to, struct slice bytes) {
    size_t room = ZSTD_compressBound(bytes.length);
    size_t length = ZSTD_compress(buffer_reserve(to, room), room, bytes.data, bytes.length, 1);
    REQUIRE(!ZSTD_isError(length));
    to->end += length;
}

static void append_xz(struct buffer *to, struct slice bytes) {
    lzma_options_lzma settings;
    REQUIRE(!lzma_lzma_preset(&settings, 0));
    settings.dict_size = LZMA_DICT_SIZE_MIN;
    lzma_filter filters[] = {{LZMA_FILTER_LZMA2, &settings}, {LZMA_VLI_UNKNOWN, NULL}};
    size_t room = lzma_stream_buffer_bound(bytes.length), length = 0;
    REQUIRE(lzma_stream_buffer_encode(filters, LZMA_CHECK_CRC32, NULL, (const uint8_t *)bytes.data,
                                      bytes.length, (uint8_t *)buffer_reserve(to, room), &length,
                                      room) == LZMA_OK);
    to->end += length;
}

static void check_packed(const struct outcome *plain, struct trace_options options,
                         struct slice bytes, uint64_t *random) {
    static void (*const packers[])(struct buffer *, struct slice) = {append_gzip, append_xz,
                                                                     append_zstd};
    void (*append)(struct buffer *, struct slice) =
        packers[random_below(random, COUNT_OF(packers))];
    size_t split = random_below(random, bytes.length + 1);
    struct buffer packed = {0};
    append(&packed, (struct slice){bytes.data, split});
    size_t second = packed.end;
    append(&packed, (struct slice){bytes.data + split, bytes.length - split});
    require_same(plain, read_bytes(options, buffer_bytes(&packed), false), "when compressed");

    packed.end = second + 1 + random_below(random, packed.end - second - 1);
    struct outcome cut = read_bytes(options, buffer_bytes(&packed), false);
    REQUIRE_THAT(cut.failed || cut.unfinished, "it is cut short, and that is not noticed");
    buffer_release(&cut.requests);
    buffer_release(&packed);
}

/* Only one layer of compression is taken off. */
static bool is_packed(struct slice bytes) {
    const struct codec *codec;
    struct failure unsupported;
    return !codec_choose(bytes, &codec, &unsupported) || codec;
}

static void check_file(struct trace_options options, struct slice bytes, uint64_t random) {
    struct outcome outcome = read_bytes(options, bytes, true);
    if (!is_packed(bytes)) {
        check_packed(&outcome, options, bytes, &random);
        bool binary = options.format == TRACE_ORACLE || strstr(outcome.failure.text, "binary data");
        if (!binary && fuzz_is_plain_text(bytes)) {
            struct buffer saved =
                fuzz_save_as(bytes, (enum saved_as)random_below(&random, SAVED_FORMS));
            require_same(&outcome, read_bytes(options, buffer_bytes(&saved), false),
                         "when saved in another form");
            buffer_release(&saved);
        }
    }
    buffer_release(&outcome.requests);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct slice input = {(const char *)data, size};
    const char *newline = memchr(data, '\n', size);
    size_t flags = newline ? (size_t)(newline + 1 - input.data) : 0;
    bool as_refs = false;
    struct trace_options options = options_of((struct slice){input.data, flags}, &as_refs);
    struct buffer file =
        fuzz_stretch((struct slice){input.data + flags, size - flags}, SOURCE_BLOCK);
    if (as_refs) {
        buffer_append(&file, "", 1);
        options.refs = file.data;
        struct outcome outcome = read_trace(&options, true);
        buffer_release(&outcome.requests);
    } else {
        check_file(options, buffer_bytes(&file), fuzz_seed(input));
    }
    buffer_release(&file);
    return 0;
}
