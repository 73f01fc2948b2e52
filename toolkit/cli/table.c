#include "toolkit/cli/table.h"

#include <assert.h>

enum { CELL_BYTES = 256, DIGITS = 10 };

static int format_cell(const json_t *row, const struct table_column *column, char *cell) {
    const json_t *value = json_object_get(row, column->field);
    if (json_is_integer(value))
        return snprintf(cell, CELL_BYTES, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        return snprintf(cell, CELL_BYTES, "%.*f%s", column->decimals,
                        json_real_value(value) * (column->percent ? 100 : 1),
                        column->percent ? "%" : "");
    return snprintf(cell, CELL_BYTES, "%s", json_is_string(value) ? json_string_value(value) : "-");
}

/* 0 if no row has it, and negative for text, which is aligned to the left. */
static int column_width(const json_t *rows, const struct table_column *column) {
    int width = (int)strlen(column->heading), sign = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i), *value = json_object_get(row, column->field);
        char cell[CELL_BYTES];
        int length = format_cell(row, column, cell);
        if (length > width) width = length;
        if (value && !json_is_null(value)) sign = json_is_string(value) ? -1 : 1;
    }
    return sign * width;
}

void table_print(FILE *to, const json_t *rows, const struct table_column *columns, size_t count) {
    assert(count <= TABLE_MOST_COLUMNS);
    int widths[TABLE_MOST_COLUMNS];
    for (size_t c = 0; c < count; c++) widths[c] = column_width(rows, &columns[c]);
    for (size_t line = 0; line <= json_array_size(rows); line++) {
        const char *gap = "";
        for (size_t c = 0; c < count; c++) {
            if (!widths[c]) continue;
            char cell[CELL_BYTES];
            if (line) (void)format_cell(json_array_get(rows, line - 1), &columns[c], cell);
            (void)fprintf(to, "%s%*s", gap, widths[c], line ? cell : columns[c].heading);
            gap = "  ";
        }
        (void)fputc('\n', to);
    }
}

static void print_csv_text(const char *text) {
    bool formula = *text && strchr("=+-@", *text), quoted = strpbrk(text, ",;\"\r\n") != NULL;
    printf("%s%s", quoted ? "\"" : "", formula ? "'" : "");
    for (; *text; text++) printf(*text == '"' ? "\"%c" : "%c", *text);
    if (quoted) printf("\"");
}

void table_print_csv(const json_t *rows) {
    for (size_t line = 0; line <= json_array_size(rows); line++) {
        const char *field, *gap = "";
        const json_t *value;
        json_object_foreach(json_array_get(rows, line ? line - 1 : 0), field, value) {
            printf("%s", gap);
            if (!line || json_is_string(value))
                print_csv_text(line ? json_string_value(value) : field);
            else if (!json_is_null(value))
                (void)json_dumpf(value, stdout, JSON_ENCODE_ANY | JSON_REAL_PRECISION(DIGITS));
            gap = ",";
        }
        printf("\n");
    }
}

void table_print_json(const json_t *rows) {
    /* Errors stay with the stream, and are reported when the program ends. */
    (void)json_dumpf(rows, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(DIGITS));
    printf("\n");
}

json_t *table_gain(double misses, double baseline) {
    return baseline > 0 ? json_real(1 - misses / baseline) : json_null();
}

json_t *table_ratio(uint64_t part, uint64_t whole) {
    return whole ? json_real((double)part / (double)whole) : json_null();
}
