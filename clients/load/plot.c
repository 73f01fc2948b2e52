#include "clients/load/plot.h"

#include <math.h>

#include "clients/load/ranking.h"
#include "toolkit/cli/svg.h"

enum { WIDTH = 860, MARGIN = 20, HEADINGS_Y = 60, ROW_HEIGHT = 24, BAR_HEIGHT = 16 };
enum { HITS_LEFT = 150, RATE_LEFT = 510, LONGEST_BAR = 260, GAP = 8 };

/* Returns where its label goes. */
static double print_bar(double left, double y, double share, size_t colour) {
    printf("<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%d\" fill=\"%s\"/>\n", left,
           y - BAR_HEIGHT + 3, share * LONGEST_BAR, BAR_HEIGHT, svg_colour(colour));
    return left + share * LONGEST_BAR + GAP;
}

static void print_row(const json_t *row, double y, double best_rate) {
    double from_ram = ranking_number(row, "from_ram");
    double rate = ranking_number(row, "requests_per_second");
    svg_text(HITS_LEFT - GAP, y, SVG_RIGHT, "%s",
             json_string_value(json_object_get(row, "policy")));
    svg_text(print_bar(HITS_LEFT, y, from_ram, 0), y, SVG_LEFT, "%.2f%%", 100 * from_ram);
    svg_text(print_bar(RATE_LEFT, y, rate / best_rate, 1), y, SVG_LEFT, "%.0f", rate);
}

/* The trace's name, if the row is the first of one among several; or NULL. */
static const char *trace_begun_by(const json_t *ranking, size_t index) {
    const json_t *trace = json_object_get(json_array_get(ranking, index), "trace");
    bool same =
        index && json_equal(trace, json_object_get(json_array_get(ranking, index - 1), "trace"));
    return same ? NULL : json_string_value(trace);
}

void plot_print(const json_t *ranking) {
    size_t count = json_array_size(ranking), lines = count;
    double best_rate = 1, y = HEADINGS_Y;
    for (size_t i = 0; i < count; i++) {
        best_rate =
            fmax(best_rate, ranking_number(json_array_get(ranking, i), "requests_per_second"));
        lines += trace_begun_by(ranking, i) != NULL;
    }
    svg_begin(WIDTH, HEADINGS_Y + lines * ROW_HEIGHT + MARGIN);
    svg_text(MARGIN, 30, SVG_TITLE, "Policies on the live server, best first");
    svg_text(HITS_LEFT, y, SVG_REMARK, "reads served from RAM");
    svg_text(RATE_LEFT, y, SVG_REMARK, "requests a second");
    for (size_t i = 0; i < count; i++) {
        const char *trace = trace_begun_by(ranking, i);
        if (trace) svg_text(MARGIN, y += ROW_HEIGHT, "font-weight=\"bold\"", "%s", trace);
        print_row(json_array_get(ranking, i), y += ROW_HEIGHT, best_rate);
    }
    svg_end();
}
