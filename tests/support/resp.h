/* Reading replies in any version of RESP, and taking them apart. A reply stays in the bytes in
 * which it came, so that a comparison also sees its types. */
#pragma once

#include "protocol/buffer.h"
#include "tests/support/test.h"

/* A list of slices that grows. Zeroed, it is empty. */
struct parts {
    struct slice *at;
    size_t count, capacity;
};

void parts_add(struct parts *parts, struct slice part);
void parts_sort(struct parts *parts);
void parts_release(struct parts *parts);

/* These two take sorted parts. */
bool parts_contain(const struct parts *parts, struct slice part);
void parts_drop_repeats(struct parts *parts);

/* Appends the next reply. */
void resp_read(FILE *from, struct buffer *to);

/* Whether it is an array, a set, a map or a push, and not nil. */
bool resp_is_aggregate(struct slice reply);

/* The elements of an aggregate. A map has two for each pair. */
struct parts resp_elements(struct slice aggregate);

/* The strings and numbers of a reply at any depth, `width` neighbours to a part. */
struct parts resp_leaves(struct slice reply, size_t width);

/* Appends what is left of a reply without its text: its types, and the sizes of its aggregates. */
void resp_shape(struct slice reply, struct buffer *to);

/* Appends a reply as one line of text that keeps its types: +OK, -ERR words, 5, "bytes", [1, 2].
 * RESP2's nils are nil and nil[], and RESP3's is null. Its other types keep their first byte, as in
 * ,1.5 and #t, and >["message", "channel", "text"] for a push. */
void resp_describe(struct slice reply, struct buffer *to);

/* The text of the string, status or number with which `reply` starts. */
struct slice resp_text(struct slice reply);

/* A command of the words of `before`, one more that may hold any bytes, and the words of `after`.
 * The caller releases it. */
struct buffer resp_request(const char *before, struct slice word, const char *after);
