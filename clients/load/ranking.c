#include "clients/load/ranking.h"

#include "protocol/text.h"
#include "toolkit/cli/table.h"

static double from_ram(const json_t *row) {
    bool pages = json_is_number(json_object_get(row, "ram_hit_ratio"));
    return ranking_number(row, pages ? "ram_hit_ratio" : "hit_ratio");
}

static bool is_lru(const json_t *row) {
    struct slice name = slice_of(json_string_value(json_object_get(row, "policy")));
    return text_is(name, "lru") || text_is(name, "allkeys-lru");
}

static bool same_trace(const json_t *one, const json_t *other) {
    const json_t *trace = json_object_get(one, "trace");
    return !trace || json_equal(trace, json_object_get(other, "trace"));
}

/* Policies that tie share a place. */
static json_t *ranked_row(const json_t *rows, json_t *row) {
    size_t place = 1;
    double lru_misses = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *other = json_array_get(rows, i);
        if (!same_trace(row, other)) continue;
        place += from_ram(other) > from_ram(row);
        if (is_lru(other)) lru_misses = 1 - from_ram(other);
    }
    json_t *ranked = json_pack("{so sf so}", "place", table_count(place), "from_ram", from_ram(row),
                               "gain", table_gain(1 - from_ram(row), lru_misses));
    if (json_object_update(ranked, row) == 0) return ranked;
    json_decref(ranked);
    return NULL;
}

json_t *ranking_of(const json_t *rows) {
    json_t *ranking = json_array();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        size_t at = i;
        while (at && same_trace(row, json_array_get(ranking, at - 1)) &&
               from_ram(json_array_get(ranking, at - 1)) < from_ram(row))
            at--;
        if (json_array_insert_new(ranking, at, ranked_row(rows, row)) == 0) continue;
        json_decref(ranking);
        return NULL;
    }
    return ranking;
}

void ranking_print(FILE *to, const json_t *ranking) {
    static const struct table_column columns[] = {
        {"trace", .heading = "trace"},           {"place", .heading = "place"},
        {"policy", .heading = "policy"},         {"from_ram", "from RAM", 2, true},
        {"gain", "lru's misses saved", 1, true},
    };
    (void)fputs("\nThe policies, by the share of reads that they served from RAM:\n\n", to);
    table_print(to, ranking, columns, COUNT_OF(columns));
    for (size_t i = 0; i < json_array_size(ranking); i++)
        if (ranking_number(json_array_get(ranking, i), "place") > 1) return;
    (void)fputs("\nAll are level. Policies differ only when the keys outgrow maxmemory.\n", to);
}
