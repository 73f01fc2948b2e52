#include "server/slowlog.h"

#include <stdlib.h>

enum { MOST_ARGUMENTS = 32, MOST_BYTES = 128 };

/* Kept as its reply, which is the same in RESP2 and RESP3. */
struct slow_entry {
    struct link link;
    size_t length;
    char reply[];
};

void slowlog_init(struct slowlog *log) {
    *log = (struct slowlog){.clock = CLOCK_MONOTONIC};
    list_init(&log->entries);
}

static void trim(struct slowlog *log, uint64_t most) {
    for (; log->count > most || log->bytes > log->most_bytes; log->count--) {
        struct slow_entry *oldest = CONTAINER_OF(list_pop(&log->entries), struct slow_entry, link);
        log->bytes -= sizeof *oldest + oldest->length;
        free(oldest);
    }
}

void slowlog_clear(struct slowlog *log) {
    trim(log, 0);
}

void slowlog_configure(struct slowlog *log, int64_t threshold_us, uint64_t most_entries,
                       size_t most_bytes) {
    log->most_bytes = max_u64(most_bytes, 2 * MIB);
    log->threshold_us = threshold_us;
    trim(log, log->most_entries = most_entries);
    /* The precise clock would cost a pipelined GET a tenth of its time. The coarse one serves
     * whenever its tick cannot by itself make a command look slow. */
    struct timespec tick;
    bool coarse = clock_getres(CLOCK_MONOTONIC_COARSE, &tick) == 0 &&
                  (threshold_us < 0 || threshold_us > 2 * (tick.tv_nsec / 1000));
    log->clock = coarse ? CLOCK_MONOTONIC_COARSE : CLOCK_MONOTONIC;
    (void)slowlog_lap(log);
}

static void write_argument(const struct slow_command *command, size_t index, struct reply *reply) {
    struct slice argument = command->argv[index];
    struct buffer text = {0};
    if (index == MOST_ARGUMENTS - 1 && command->argc > MOST_ARGUMENTS) {
        buffer_printf(&text, "... (%zu more arguments)", command->argc - index);
    } else if (index >= command->public_arguments) {
        buffer_append_text(&text, "(redacted)");
    } else {
        buffer_append(&text, argument.data, min_u64(argument.length, MOST_BYTES));
        if (argument.length > MOST_BYTES)
            buffer_printf(&text, "... (%zu more bytes)", argument.length - MOST_BYTES);
    }
    reply_bulk(reply, buffer_bytes(&text));
    reply->buffer.failed |= text.failed;
    buffer_release(&text);
}

void slowlog_add(struct slowlog *log, const struct slow_command *command) {
    struct reply reply = {0};
    size_t shown = min_u64(command->argc, MOST_ARGUMENTS);
    reply_array(&reply, 6);
    reply_integer(&reply, (int64_t)log->next_id++);
    reply_integer(&reply, command->unix_seconds);
    reply_integer(&reply, command->duration_us);
    reply_array(&reply, shown);
    for (size_t i = 0; i < shown; i++) write_argument(command, i, &reply);
    reply_text(&reply, command->address);
    reply_text(&reply, command->client_name);

    struct slice bytes = buffer_bytes(&reply.buffer);
    struct slow_entry *entry = reply.buffer.failed ? NULL : malloc(sizeof *entry + bytes.length);
    if (entry) {
        entry->length = bytes.length;
        memcpy(entry->reply, bytes.data, bytes.length);
        list_append(&log->entries, &entry->link);
        log->count++;
        log->bytes += sizeof *entry + entry->length;
        trim(log, log->most_entries);
    }
    buffer_release(&reply.buffer);
}

void slowlog_reply(const struct slowlog *log, uint64_t most, struct reply *reply) {
    most = min_u64(most, log->count);
    reply_array(reply, most);
    for (struct link *link = log->entries.prev; most > 0; link = link->prev, most--) {
        const struct slow_entry *entry = CONTAINER_OF(link, struct slow_entry, link);
        buffer_append(&reply->buffer, entry->reply, entry->length);
    }
}
