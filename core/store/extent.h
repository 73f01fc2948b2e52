/* Asynchronous reads of any run of bytes in a segment. */
#pragma once

#include "core/store/segments.h"

/* Starts to read `length` bytes, from the file, from the write buffers or from both. If
 * `read->pending` is set on return, `done` is called later, unless it is NULL. */
void extent_read(struct store *store, struct store_read *read, struct segment *segment,
                 uint64_t offset, size_t length, void (*done)(struct store_read *));
