/* BITFIELD and BITFIELD_RO: integers of any width inside a string. */
#include <stdlib.h>

#include "core/types/string/bitfield.h"
#include "server/client_memory.h"
#include "server/commands/rows.h"

#define TYPE_ERROR                                                                                 \
    "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but "    \
    "i64 is."

/* --- Arguments -------------------------------------------------------------------------------- */

struct parser {
    const struct slice *next, *end;
    struct bitfield_operation operation; /* the last, whose `overflow` applies to later ones too */
    const char *error;
};

static struct parser parser_of(const struct call *call) {
    return (struct parser){.next = call->argv + 2, .end = call->argv + call->argc};
}

static bool refuse(struct parser *parser, const char *error) {
    parser->error = error;
    return false;
}

static bool starts_with(struct slice text, char first, struct slice *rest) {
    if (!text.length || text.data[0] != first) return false;
    *rest = (struct slice){text.data + 1, text.length - 1};
    return true;
}

static bool parse_type(struct slice text, struct bitfield_operation *operation) {
    int64_t width;
    operation->is_signed = starts_with(text, 'i', &text);
    if (!operation->is_signed && !starts_with(text, 'u', &text)) return false;
    if (!text_to_integer(text, &width) || width < 1 || width > 63 + operation->is_signed)
        return false;
    operation->width = (uint8_t)width;
    return true;
}

/* "#3" is the fourth field of this width. */
static bool parse_offset(struct slice text, struct bitfield_operation *operation) {
    int64_t offset, unit = starts_with(text, '#', &text) ? operation->width : 1;
    if (!text_to_integer(text, &offset) || __builtin_mul_overflow(offset, unit, &offset))
        return false;
    operation->offset = (uint32_t)offset;
    return (uint64_t)offset / 8 < MAX_VALUE_BYTES;
}

/* The index of the word among these three, or 3. */
static uint8_t choice_of(struct slice word, const char *first, const char *second,
                         const char *third) {
    return text_is(word, first) ? 0 : text_is(word, second) ? 1 : text_is(word, third) ? 2 : 3;
}

/* False at the end of the arguments, or if it has set `error`. */
static bool parse_next(struct parser *parser) {
    struct bitfield_operation *operation = &parser->operation;
    for (; parser->end - parser->next > 1 && text_is(*parser->next, "overflow");
         parser->next += 2) {
        operation->overflow = choice_of(parser->next[1], "wrap", "sat", "fail");
        if (operation->overflow > OVERFLOW_FAIL)
            return refuse(parser, "ERR Invalid OVERFLOW type specified");
    }
    const struct slice *words = parser->next;
    if (words == parser->end) return false;
    operation->action = choice_of(words[0], "get", "set", "incrby");
    ptrdiff_t count = operation->action == BITFIELD_GET ? 3 : 4;
    if (operation->action > BITFIELD_ADD || parser->end - words < count)
        return refuse(parser, "ERR syntax error");
    if (!parse_type(words[1], operation)) return refuse(parser, TYPE_ERROR);
    if (!parse_offset(words[2], operation)) return refuse(parser, BIT_OFFSET_ERROR);
    if (count == 4 && !text_to_integer(words[3], &operation->operand))
        return refuse(parser, NOT_INTEGER_ERROR);
    parser->next += count;
    return true;
}

/* A row can name only one range, so this is the first field. The handler asks for the others. */
static struct byte_range part_bitfield(const struct call *call, uint64_t length) {
    (void)length;
    struct parser parser = parser_of(call);
    return parse_next(&parser) ? bitfield_bytes(&parser.operation) : (struct byte_range){0};
}

static void plan_bitfield(const struct call *call) {
    struct parser parser = parser_of(call);
    while (parse_next(&parser)) continue;
    if (parser.error) return;
    for (parser = parser_of(call); parse_next(&parser);) {
        struct byte_range range = bitfield_bytes(&parser.operation);
        if (parser.operation.action != BITFIELD_GET)
            string_plan_set_range(call->keyspace, &call->keys[0], range.offset, range.length);
    }
}

/* --- Waiting for the pages -------------------------------------------------------------------- */

/* Whether byte `index` of the copy is its first in a page. */
static bool starts_page(const struct bitfields *fields, size_t index,
                        const struct paged_value *value, uint32_t *number) {
    *number = fields->offsets[index] / value->page_bytes;
    return !index || fields->offsets[index - 1] / value->page_bytes != *number;
}

static size_t count_unread_pages(const struct call *call, const struct bitfields *fields,
                                 const struct paged_value *value) {
    size_t count = 0;
    uint32_t number;
    for (size_t i = 0; i < fields->count; i++)
        count += starts_page(fields, i, value, &number) &&
                 !pager_page_available(call->pager, value, number);
    return count;
}

/* Reads the fields' pages together. OK, NO_MEMORY, or WAIT if the command has to run again. A
 * transaction cannot do that, and blocks on `own`. */
static enum pager_status read_pages(struct call *call, const struct bitfields *fields,
                                    struct pager_waiter *own) {
    const struct paged_value *value = pager_paged_value(call->pager, &call->keys[0]);
    if (!value || value->type != TYPE_STRING) return PAGER_OK;
    size_t bytes = count_unread_pages(call, fields, value) * value->page_bytes;
    size_t most = client_memory_share(call->server, SHARE_COMMAND);
    if (!bytes) return PAGER_OK;
    if (bytes > most) return PAGER_NO_MEMORY;
    if (!call->atomic && bytes > GRANT_THRESHOLD &&
        !grants_ask(call->server, call->client, bytes + bytes / 2, 0))
        return PAGER_WAIT;

    struct pager_waiter *waiter = call->atomic ? own : &call->client->waiter;
    bool requested = true;
    uint32_t number;
    pager_begin_requests(waiter);
    for (size_t i = 0; i < fields->count && requested; i++)
        if (starts_page(fields, i, value, &number))
            requested = pager_request_page(call->pager, waiter, value, number) &&
                        waiter->held_bytes <= most;
    pager_end_requests(call->pager, waiter);
    if (!requested) {
        pager_waiter_reset(waiter);
        return PAGER_NO_MEMORY;
    }
    if (!call->atomic) return pager_waiting(waiter) ? PAGER_WAIT : PAGER_OK;
    pager_block(call->pager, waiter);
    return PAGER_OK;
}

/* --- Running ---------------------------------------------------------------------------------- */

static void apply_all(struct call *call, struct bitfields *fields,
                      const struct bitfield_operation *operations, size_t count) {
    struct pager_key *key = &call->keys[0];
    struct pager_waiter own;
    pager_waiter_init(&own, NULL);
    enum pager_status status = read_pages(call, fields, &own);
    if (status == PAGER_OK) status = bitfields_load(fields, call->keyspace, key);
    pager_waiter_reset(&own);
    call->again = status == PAGER_WAIT;
    if (call->again || call_failed(call, status)) return;
    if (fields->written_end > MAX_VALUE_BYTES) {
        reply_error(call->reply, STRING_TOO_LONG_ERROR);
        return;
    }
    size_t mark = call_mark(call);
    reply_array(call->reply, count);
    for (size_t i = 0; i < count; i++) {
        int64_t result;
        if (bitfields_apply(fields, &operations[i], &result))
            reply_integer(call->reply, result);
        else
            reply_null(call->reply);
    }
    /* The key stays as it is if the reply does not fit. */
    if (fields->written_end && !call->reply->buffer.failed)
        (void)call_failed_since(call, mark, bitfields_store(fields, call->keyspace, key));
}

static void command_bitfield(struct call *call) {
    /* An operation takes at least three arguments. */
    struct bitfield_operation *operations = malloc((call->argc / 3 + 1) * sizeof *operations);
    struct parser parser = parser_of(call);
    struct bitfields fields = {0};
    size_t count = 0;
    while (operations && parse_next(&parser)) operations[count++] = parser.operation;
    if (parser.error)
        reply_error(call->reply, "%s", parser.error);
    else if (!operations || !bitfields_open(&fields, operations, count))
        reply_error(call->reply, NO_MEMORY_ERROR);
    else if (fields.written_end && !(call->access & KEY_WRITE))
        reply_error(call->reply, "ERR BITFIELD_RO only supports the GET subcommand");
    else
        apply_all(call, &fields, operations, count);
    bitfields_close(&fields);
    free(operations);
}

/* clang-format off */
const struct command bitfield_commands[] = {
    {.name = "bitfield", .handler = command_bitfield, .arity = -2, .flags = GROWS,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_bitfield,
     .part = part_bitfield, .events.name = "setbit",
     .docs = {"bitmap",
              "key [GET type offset|SET type offset value|INCRBY type offset amount|"
              "OVERFLOW WRAP|SAT|FAIL ...]",
              "Reads and changes integers of any width in a string"}},
    {.name = "bitfield_ro", .handler = command_bitfield, .arity = -2, .flags = FAST,
     .types = STRINGS, .keys = {KEY(1, READ)}, .part = part_bitfield,
     .docs = {"bitmap", "key [GET type offset ...]", "Reads integers of any width in a string"}},
    {0},
};
/* clang-format on */
