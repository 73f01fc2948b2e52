#include "tests/support/resp.h"

#include "protocol/reply.h"

void parts_add(struct parts *parts, struct slice part) {
    if (parts->count == parts->capacity) {
        parts->capacity = 2 * parts->capacity + 16;
        struct slice *larger = realloc(parts->at, parts->capacity * sizeof *larger);
        REQUIRE(larger);
        parts->at = larger;
    }
    parts->at[parts->count++] = part;
}

static int compare_parts(const void *first, const void *second) {
    const struct slice *a = first, *b = second;
    if (a->length != b->length) return a->length < b->length ? -1 : 1;
    return memcmp(a->data, b->data, a->length);
}

void parts_sort(struct parts *parts) {
    if (parts->count) qsort(parts->at, parts->count, sizeof *parts->at, compare_parts);
}

void parts_release(struct parts *parts) {
    free(parts->at);
    *parts = (struct parts){0};
}

bool parts_contain(const struct parts *parts, struct slice part) {
    return parts->count && bsearch(&part, parts->at, parts->count, sizeof part, compare_parts);
}

void parts_drop_repeats(struct parts *parts) {
    size_t kept = 0;
    for (size_t i = 0; i < parts->count; i++)
        if (!kept || !slices_equal(parts->at[kept - 1], parts->at[i]))
            parts->at[kept++] = parts->at[i];
    parts->count = kept;
}

/* What the first line of a reply says will follow it. */
struct header {
    size_t elements;
    size_t body_bytes; /* with the CRLF that ends them */
};

static struct header header_of(const char *line) {
    long number = strchr("*~%>$=", *line) ? strtol(line + 1, NULL, 10) : -1;
    if (number < 0) return (struct header){0};
    if (strchr("$=", *line)) return (struct header){.body_bytes = (size_t)number + 2};
    return (struct header){.elements = (size_t)number * (*line == '%' ? 2 : 1)};
}

void resp_read(FILE *from, struct buffer *to) {
    char *line = NULL;
    size_t capacity = 0;
    for (size_t pending = 1; pending > 0; pending--) {
        ssize_t length = getline(&line, &capacity, from);
        REQUIRE_THAT(length > 2, "a server has closed the connection, or does not answer");
        buffer_append(to, line, (size_t)length);
        struct header header = header_of(line);
        pending += header.elements;
        if (!header.body_bytes) continue;
        size_t got = fread(buffer_reserve(to, header.body_bytes), 1, header.body_bytes, from);
        REQUIRE_THAT(got == header.body_bytes, "a string ends after %zu of %zu bytes", got,
                     header.body_bytes);
        to->end += got;
    }
    free(line);
}

static const char *after_line(const char *line) {
    while (*line != '\n') line++;
    return line + 1;
}

/* Steps over a string or a number, or into an aggregate. */
static const char *after_token(const char *token) {
    return after_line(token) + header_of(token).body_bytes;
}

static bool starts_aggregate(const char *token) {
    return strchr("*~%>", token[0]) && token[1] != '-';
}

bool resp_is_aggregate(struct slice reply) {
    return starts_aggregate(reply.data);
}

struct parts resp_elements(struct slice aggregate) {
    struct parts elements = {0};
    const char *at = after_line(aggregate.data);
    for (size_t left = header_of(aggregate.data).elements; left > 0; left--) {
        const char *start = at;
        for (size_t pending = 1; pending > 0; pending--, at = after_token(at))
            pending += header_of(at).elements;
        parts_add(&elements, (struct slice){start, (size_t)(at - start)});
    }
    return elements;
}

struct parts resp_leaves(struct slice reply, size_t width) {
    struct parts leaves = {0};
    size_t seen = 0;
    for (const char *at = reply.data, *next; at < reply.data + reply.length; at = next) {
        next = after_token(at);
        if (starts_aggregate(at)) continue;
        if (seen++ % width == 0) parts_add(&leaves, (struct slice){at, 0});
        struct slice *last = &leaves.at[leaves.count - 1];
        last->length = (size_t)(next - last->data);
    }
    return leaves;
}

void resp_shape(struct slice reply, struct buffer *to) {
    for (const char *at = reply.data; at < reply.data + reply.length; at = after_token(at)) {
        bool has_text = header_of(at).body_bytes || strchr(":,", *at);
        buffer_append(to, at, has_text ? 1 : (size_t)(after_line(at) - at));
    }
}

struct slice resp_text(struct slice reply) {
    const char *start = header_of(reply.data).body_bytes ? after_line(reply.data) : reply.data + 1;
    return (struct slice){start, (size_t)(after_token(reply.data) - start) - 2};
}

static void describe_token(const char *token, struct buffer *to) {
    struct slice line = {token, (size_t)(after_line(token) - token) - 2};
    if (starts_aggregate(token)) {
        buffer_append(to, token, *token != '*');
        buffer_append_text(to, "[");
    } else if (header_of(token).body_bytes) {
        buffer_append(to, token, *token != '$');
        text_quote(to, resp_text(line));
    } else if (strchr("$*_", *token)) {
        buffer_append_text(to, *token == '$' ? "nil" : *token == '*' ? "nil[]" : "null");
    } else {
        size_t skipped = *token == ':';
        buffer_append(to, line.data + skipped, line.length - skipped);
    }
}

void resp_describe(struct slice reply, struct buffer *to) {
    enum { MOST_NESTED = 256 };
    size_t left[MOST_NESTED], depth = 0; /* the elements that each open aggregate has yet to give */
    for (const char *at = reply.data; at < reply.data + reply.length; at = after_token(at)) {
        describe_token(at, to);
        if (depth) left[depth - 1]--;
        if (starts_aggregate(at)) {
            REQUIRE(depth < MOST_NESTED);
            left[depth++] = header_of(at).elements;
            if (left[depth - 1]) continue;
        }
        for (; depth && !left[depth - 1]; depth--) buffer_append_text(to, "]");
        if (depth) buffer_append_text(to, ", ");
    }
}

static void add_words(struct parts *words, const char *text) {
    for (size_t length; *text; text += length + (text[length] == ' '))
        parts_add(words, (struct slice){text, length = strcspn(text, " ")});
}

struct buffer resp_request(const char *before, struct slice word, const char *after) {
    struct parts words = {0};
    add_words(&words, before);
    parts_add(&words, word);
    add_words(&words, after);
    struct reply request = {0};
    reply_array(&request, words.count);
    for (size_t i = 0; i < words.count; i++) reply_bulk(&request, words.at[i]);
    parts_release(&words);
    return request.buffer;
}
