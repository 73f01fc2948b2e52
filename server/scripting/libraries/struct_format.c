#include "server/scripting/libraries/struct_format.h"

#include <limits.h>

struct format format_of_call(lua_State *lua) {
    return (struct format){.lua = lua, .next = string_argument(lua, 1).data, .alignment = 1};
}

static size_t read_count(struct format *format, size_t otherwise) {
    if (!is_digit(*format->next)) return otherwise;
    size_t count = 0;
    while (is_digit(*format->next)) {
        count = count * 10 + (size_t)(*format->next++ - '0');
        if (count > INT_MAX) RAISE(format->lua, "integral size overflow");
    }
    return count;
}

static struct field read_field(struct format *format) {
    static const struct field fields[] = {
        {FIELD_SIGNED, 'b', 1, 0},   {FIELD_UNSIGNED, 'B', 1, 0},   {FIELD_SIGNED, 'h', 2, 0},
        {FIELD_UNSIGNED, 'H', 2, 0}, {FIELD_SIGNED, 'i', 4, 0},     {FIELD_UNSIGNED, 'I', 4, 0},
        {FIELD_SIGNED, 'l', 8, 0},   {FIELD_UNSIGNED, 'L', 8, 0},   {FIELD_UNSIGNED, 'T', 8, 0},
        {FIELD_REAL, 'f', 4, 0},     {FIELD_REAL, 'd', 8, 0},       {FIELD_BYTES, 'c', 1, 0},
        {FIELD_FILLER, 'x', 1, 0},   {FIELD_TERMINATED, 's', 0, 0},
    };
    char letter = *format->next++;
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (fields[i].letter == letter) return fields[i];
    return (struct field){.kind = FIELD_OTHER, .letter = letter};
}

struct field format_next(struct format *format, uint64_t offset) {
    struct field field = read_field(format);
    if (field.letter == 'c' || field.letter == 'i' || field.letter == 'I')
        field.size = read_count(format, field.size);
    if (field.kind == FIELD_BYTES || field.size == 0) return field;
    if (field.size > WIDEST_INTEGER)
        RAISE(format->lua, "integral size %d is larger than limit of %d", (int)field.size,
              WIDEST_INTEGER);
    /* A remainder would be simpler, but would not give Redis's padding for a size such as 3. */
    size_t unit = min_u64(field.size, format->alignment), mask = unit - 1;
    field.padding = (unit - (offset & mask)) & mask;
    return field;
}

void format_apply(struct format *format, char letter) {
    lua_State *lua = format->lua;
    if (letter == '<' || letter == '>') {
        format->big_endian = letter == '>';
    } else if (letter == '!') {
        format->alignment = read_count(format, sizeof(double));
        if (__builtin_popcountll(format->alignment) != 1)
            RAISE(lua, "alignment %d is not a power of 2", (int)format->alignment);
    } else if (letter != ' ') {
        RAISE_FOR_ARGUMENT(lua, 1, lua_pushfstring(lua, "invalid format option '%c'", letter));
    }
}
