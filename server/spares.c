#include "server/spares.h"

void spares_put(struct spares *spares, struct buffer *buffer) {
    if (spares->count < MOST_SPARES) {
        spares->items[spares->count++] =
            (struct buffer){.data = buffer->data, .capacity = buffer->capacity};
        spares->bytes += buffer->capacity;
        buffer->data = NULL;
    }
    buffer_release(buffer);
}

void spares_take(struct spares *spares, struct buffer *buffer) {
    if (!spares->count || spares->items[spares->count - 1].capacity <= buffer->capacity) return;
    struct buffer spare = spares->items[--spares->count];
    spares->untouched = min_u64(spares->untouched, spares->count);
    spares->bytes -= spare.capacity;
    buffer_append(&spare, buffer_bytes(buffer).data, buffer_length(buffer));
    spare.limit = buffer->limit;
    buffer_release(buffer);
    *buffer = spare;
}

void spares_trim(struct spares *spares) {
    for (size_t i = 0; i < spares->untouched; i++) {
        spares->bytes -= spares->items[i].capacity;
        buffer_release(&spares->items[i]);
    }
    spares->count -= spares->untouched;
    memmove(spares->items, spares->items + spares->untouched,
            spares->count * sizeof spares->items[0]);
    spares->untouched = spares->count;
}

void spares_release(struct spares *spares) {
    spares->untouched = spares->count;
    spares_trim(spares);
}
