/* Requests and replies in RESP and in memcached's text protocol. */
#pragma once

#include "bench/drive/traffic.h"
#include "protocol/buffer.h"

void wire_write(struct buffer *to, const struct options *options, struct request request);

enum reply {
    REPLY_HIT,
    REPLY_MISS,
    REPLY_STORED,
    REPLY_ERROR,
    REPLY_UNFINISHED,
    REPLY_GARBLED, /* nothing after it can be understood */
};

/* A connection's place in a reply. Values are stepped over as they arrive, and never kept. Zeroed,
 * it is between replies. */
struct wire_reader {
    enum { AT_START, AT_VALUE, AT_END_LINE } place;
    uint64_t value_length, value_left;
    uint64_t elements_left; /* of the arrays that it is in */
    struct slice line;      /* the last one read, which points into the input */
};

/* Takes one reply off `input`, or as much of one as it can. What it then leaves is part of a line,
 * and must be offered again with the bytes that follow. */
enum reply wire_read(struct wire_reader *reader, const struct options *options,
                     struct slice *input);
