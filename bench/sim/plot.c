#include "bench/sim/plot.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "bench/sim/opt.h"
#include "toolkit/cli/svg.h"

enum { WIDTH = 860, HEIGHT = 520, LEFT = 70, RIGHT = 690, TOP = 70, BOTTOM = 460 };
enum { LEGEND_LEFT = RIGHT + 20, LEGEND_STEP = 20, LABEL_WIDTH = 56, MOST_GRID_LINES = 8 };

/* One chart. Settings have one for each maxdisk, and with a disk a second for what is missed. */
struct plot {
    const struct results *results;
    const struct options *options;
    size_t first, end; /* its sizes */
    bool missed;
    double step, top; /* of the grid, in percent */
};

static double percent_at(const struct plot *plot, size_t size, size_t policy) {
    return 100 * (plot->missed ? results_missed : results_miss_ratio)(plot->results, size, policy);
}

/* Sizes are on a logarithmic scale. */
static double x_of(const struct plot *plot, size_t size) {
    const struct size *sizes = plot->options->sizes;
    double least = (double)size_amount(&sizes[plot->first]);
    double most = (double)size_amount(&sizes[plot->end - 1]);
    double share =
        most > least ? log((double)size_amount(&sizes[size]) / least) / log(most / least) : 0.5;
    return LEFT + share * (RIGHT - LEFT);
}

static double y_of(const struct plot *plot, double percent) {
    return BOTTOM - percent / plot->top * (BOTTOM - TOP);
}

static void choose_grid(struct plot *plot) {
    static const double steps[] = {0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20};
    double highest = steps[0];
    for (size_t size = plot->first; size < plot->end; size++)
        for (size_t policy = 0; policy < plot->options->policy_count; policy++)
            highest = fmax(highest, percent_at(plot, size, policy));
    size_t i = 0;
    while (i + 1 < COUNT_OF(steps) && highest > steps[i] * MOST_GRID_LINES) i++;
    plot->step = steps[i];
    plot->top = ceil(highest / plot->step) * plot->step;
}

static void print_heading(const struct plot *plot) {
    const struct results *results = plot->results;
    const char *slash = strrchr(results->path, '/');
    const char *name = slash ? slash + 1 : results->path;
    if (plot->options->has_settings) {
        svg_text(LEFT, 30, SVG_TITLE, "Reads %s on %s, with maxdisk %s",
                 plot->missed ? "missed by RAM and disk" : "not in RAM", name,
                 setting_label(plot->options->sizes[plot->first].max_disk).text);
        svg_text(LEFT, 50, SVG_REMARK,
                 "%" PRIu64
                 " reads. Lower is better. opt knows the future, but is not a strict bound here.",
                 results_at(results, 0, 0)->reads);
        return;
    }
    svg_text(LEFT, 30, SVG_TITLE, "Miss ratio on %s", name);
    svg_text(LEFT, 50, SVG_REMARK, "%" PRIu64 " references. %s",
             results_at(results, 0, 0)->references,
             results->sizes_differ ? "Sizes differ, and " OPT_CAVEAT "."
                                   : "Lower is better, and no policy can go below opt.");
}

static void print_grid_line(double x1, double y1, double x2, double y2) {
    printf("<path d=\"M%.1f %.1fL%.1f %.1f\" stroke=\"#ddd\"/>\n", x1, y1, x2, y2);
}

static void print_axes(const struct plot *plot) {
    for (long line = 0; line <= lround(plot->top / plot->step); line++) {
        double percent = (double)line * plot->step, y = y_of(plot, percent);
        print_grid_line(LEFT, y, RIGHT, y);
        svg_text(LEFT - 8, y + 4, SVG_RIGHT, "%g%%", percent);
    }
    double labelled = 0;
    for (size_t size = plot->first; size < plot->end; size++) {
        double x = x_of(plot, size);
        if (x - labelled < LABEL_WIDTH) continue;
        labelled = x;
        print_grid_line(x, TOP, x, BOTTOM + 4);
        svg_text(x, BOTTOM + 20, SVG_CENTRE, "%s", results_size_label(plot->results, size).text);
    }
    const char *sizes = plot->results->has_sizes ? "cache size" : "cache size in frames";
    svg_text((LEFT + RIGHT) / 2.0, BOTTOM + 44, SVG_CENTRE " " SVG_REMARK,
             "%s, on a logarithmic scale", plot->options->has_settings ? "maxmemory" : sizes);
}

static void print_points(const struct plot *plot, size_t policy) {
    for (size_t size = plot->first; size < plot->end; size++)
        printf("%s%.1f,%.1f", size > plot->first ? " " : "", x_of(plot, size),
               y_of(plot, percent_at(plot, size, policy)));
}

static void print_floor(const struct plot *plot, size_t policy) {
    printf("<polygon fill=\"#000\" fill-opacity=\"0.07\" points=\"");
    print_points(plot, policy);
    printf(" %.1f,%d %.1f,%d\"/>\n", x_of(plot, plot->end - 1), BOTTOM, x_of(plot, plot->first),
           BOTTOM);
}

static double total_of(const struct plot *plot, size_t policy) {
    double total = 0;
    for (size_t size = plot->first; size < plot->end; size++)
        total += percent_at(plot, size, policy);
    return total;
}

/* The legend is in the order of the curves, with the highest first. */
static double legend_y(const struct plot *plot, size_t policy) {
    double y = TOP + 4, total = total_of(plot, policy);
    double step = fmin(LEGEND_STEP, (double)(HEIGHT - TOP) / (double)plot->options->policy_count);
    for (size_t other = 0; other < plot->options->policy_count; other++)
        if (other < policy ? total_of(plot, other) >= total : total_of(plot, other) > total)
            y += step;
    return y;
}

static void print_curve(const struct plot *plot, size_t policy) {
    static const char *const dashes[] = {"none", "8 4", "2 3", "10 3 2 3"};
    const struct policy_type *type = plot->options->policies[policy];
    bool floor = type == &policy_opt;
    const char *colour = floor ? "#000" : svg_colour(policy);
    double y = legend_y(plot, policy);
    if (floor) print_floor(plot, policy);
    printf("<g fill=\"none\" stroke=\"%s\" stroke-width=\"2\" stroke-dasharray=\"%s\">\n"
           "<path d=\"M%d %.1fh30\"/>\n<polyline points=\"",
           colour, dashes[floor ? 0 : policy / SVG_COLOURS % COUNT_OF(dashes)], LEGEND_LEFT, y);
    print_points(plot, policy);
    printf("\"/>\n</g>\n");
    for (size_t size = plot->first; size < plot->end; size++) {
        double percent = percent_at(plot, size, policy);
        printf("<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2.5\" fill=\"%s\"><title>%s: %.2f%%</title>"
               "</circle>\n",
               x_of(plot, size), y_of(plot, percent), colour, type->name, percent);
    }
    svg_text(LEGEND_LEFT + 38, y + 4, SVG_LEFT, "%s", type->name);
}

/* Moves on to the trace's next chart, or to its first if `end` is 0. False after the last. */
static bool next_chart(struct plot *plot) {
    const struct size *sizes = plot->options->sizes;
    plot->missed = plot->end && !plot->missed && sizes[plot->first].max_disk;
    if (plot->missed) return true;
    plot->first = plot->end;
    while (plot->end < plot->options->size_count &&
           sizes[plot->end].max_disk == sizes[plot->first].max_disk)
        plot->end++;
    return plot->end > plot->first;
}

static void print_chart(struct plot *plot, size_t place) {
    choose_grid(plot);
    printf("<g transform=\"translate(0 %zu)\">\n", place * HEIGHT);
    print_heading(plot);
    print_axes(plot);
    for (size_t policy = 0; policy < plot->options->policy_count; policy++)
        print_curve(plot, policy);
    printf("</g>\n");
}

void plot_print(const struct results *results, size_t count) {
    size_t charts = 0, printed = 0;
    for (size_t i = 0; i < count; i++)
        for (struct plot plot = {&results[i], .options = &results[i].options}; next_chart(&plot);)
            charts++;
    svg_begin(WIDTH, charts * HEIGHT);
    for (size_t i = 0; i < count; i++)
        for (struct plot plot = {&results[i], .options = &results[i].options}; next_chart(&plot);)
            print_chart(&plot, printed++);
    svg_end();
}
