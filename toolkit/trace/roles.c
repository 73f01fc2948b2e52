/* Chooses the columns of a CSV file that hold its keys, sizes, operations, times and times to live.
 * A flag settles a role. Otherwise the headings suggest a column, and the first rows must bear that
 * out. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "toolkit/trace/internal.h"

/* Fewer rows than this show nothing about a column. */
enum { FEWEST_ROWS = 3 };

static const struct {
    const char *contents, *flag;
} roles[ROLES] = {
    [ROLE_KEY] = {"keys", "--key-column"},     [ROLE_SIZE] = {"sizes", "--size-column"},
    [ROLE_OP] = {"operations", "--op-column"}, [ROLE_TIME] = {"times", "--time-column"},
    [ROLE_TTL] = {"TTLs", "--ttl-column"},
};

/* One column of the sampled rows. The counts are of cells that are not empty. */
struct profile {
    uint64_t hashes[SAMPLE_LINES]; /* by sampled line; 0 for an empty cell */
    size_t cells, numbers, actions, repeats;
    size_t rises, falls; /* from one number to the next */
    double largest;
};

static struct profile profile_of(const struct sheet *sheet, size_t column) {
    struct profile profile = {0};
    double previous = 0, number;
    for (size_t i = sheet->first_row; i < sheet->sample->count; i++) {
        const struct cells *cells = sheet_row(sheet, i);
        if (column >= cells->count || !cells->at[column].length || totals_has_label(cells, column))
            continue;
        struct slice cell = cells->at[column];
        uint64_t hash = profile.hashes[i] = XXH3_64bits(cell.data, cell.length) | 1;
        bool repeat = false;
        for (size_t earlier = 0; earlier < i; earlier++) repeat |= profile.hashes[earlier] == hash;
        profile.cells++;
        profile.repeats += repeat;
        profile.actions += action_find(cell) != NULL;
        if (!cell_to_decimal(cell, &number)) continue;
        profile.rises += profile.numbers && number > previous;
        profile.falls += profile.numbers && number < previous;
        if (number > profile.largest) profile.largest = number;
        profile.numbers++;
        previous = number;
    }
    return profile;
}

static struct slice heading_of(const struct sheet *sheet, size_t column) {
    return column < sheet->header.count ? sheet->header.at[column] : slice_of("");
}

static bool is_taken(const struct layout *layout, size_t column) {
    for (enum role role = 0; role < ROLES; role++)
        if (layout->at[role] == column) return true;
    return false;
}

static unsigned fit_of(const struct sheet *sheet, size_t column, enum role role) {
    return is_taken(&sheet->trace->layout, column) ? FIT_NONE
                                                   : heading_fit(heading_of(sheet, column), role);
}

/* The free column that fits best, or NO_COLUMN. */
static size_t best_fit(const struct sheet *sheet, enum role role) {
    size_t best = NO_COLUMN;
    for (size_t column = 0; column < sheet->header.count; column++)
        if (fit_of(sheet, column, role) > fit_of(sheet, best, role)) best = column;
    return best;
}

static bool doubt(const struct sheet *sheet, enum role role, size_t column, const char *reason) {
    return fail_in_header(sheet,
                          "column %zu ('%.*s') may hold the %s, but %s. Give %s %zu if it "
                          "does; otherwise give another column%s",
                          column + 1, QUOTE(heading_of(sheet, column)), roles[role].contents,
                          reason, roles[role].flag, column + 1,
                          role == ROLE_KEY ? "" : ", or none");
}

/* --- Columns that flags name ------------------------------------------------------------------ */

bool roles_is_name(const char *given) {
    uint32_t number;
    return given && strcmp(given, "none") != 0 && !cell_to_size(slice_of(given), &number);
}

static bool take_given(const struct sheet *sheet, const char *given, size_t *column) {
    size_t count = sheet->trace->layout.columns;
    uint32_t number;
    if (roles_is_name(given)) {
        for (*column = 0; *column < sheet->header.count; ++*column)
            if (heading_is(sheet->header.at[*column], given)) return true;
        return fail_in_header(sheet, "no column is named '%s' in '%.*s'", given,
                              QUOTE(sheet->sample->lines[sheet->top]));
    }
    if (!given || !cell_to_size(slice_of(given), &number)) return true;
    *column = number - 1;
    return (number && number <= count) ||
           fail_in_header(sheet, "there is no column %s; they are numbered from 1 to %zu", given,
                          count);
}

/* --- Guesses ---------------------------------------------------------------------------------- */

static bool numbers_the_rows(const struct sheet *sheet, size_t column) {
    if (!heading_is(heading_of(sheet, column), "id")) return false;
    struct profile profile = profile_of(sheet, column);
    return profile.cells >= FEWEST_ROWS &&
           max_u64(profile.rises, profile.falls) + 1 == profile.cells;
}

/* Two headings such as "id" and "url" leave the keys in doubt, unless one is "key" itself, or the
 * id only numbers the rows. */
static void guess_key(const struct sheet *sheet, size_t *key) {
    size_t best = best_fit(sheet, ROLE_KEY), candidates = 0, candidate = best;
    for (size_t column = 0; column < sheet->header.count; column++) {
        if (!fit_of(sheet, column, ROLE_KEY) || numbers_the_rows(sheet, column)) continue;
        candidates++;
        candidate = column;
    }
    if (fit_of(sheet, best, ROLE_KEY) == FIT_BEST)
        *key = best;
    else if (candidates <= 1)
        *key = candidate;
}

/* An "id" that never repeats may name the request, while some other column names the object. */
static bool check_key(const struct sheet *sheet, size_t key) {
    struct profile profile = profile_of(sheet, key);
    if (!heading_is(heading_of(sheet, key), "id") || profile.cells < FEWEST_ROWS || profile.repeats)
        return true;
    for (size_t column = 0; column < sheet->header.count; column++)
        if (!is_taken(&sheet->trace->layout, column) && !fit_of(sheet, column, ROLE_TIME) &&
            !fit_of(sheet, column, ROLE_TTL) && profile_of(sheet, column).cells)
            return doubt(sheet, ROLE_KEY, key, "it never repeats in the first rows");
    return true;
}

/* Whether it holds numbers that differ between keys, and stay the same when a key comes again. */
static bool behaves_as_size(const struct sheet *sheet, size_t column, const struct profile *keys) {
    struct profile profile = profile_of(sheet, column);
    if (keys->repeats < FEWEST_ROWS || profile.numbers < keys->cells ||
        !(profile.rises + profile.falls))
        return false;
    for (size_t i = 0; i < SAMPLE_LINES; i++)
        for (size_t j = 0; j < i; j++)
            if (keys->hashes[i] && keys->hashes[i] == keys->hashes[j] &&
                profile.hashes[i] != profile.hashes[j])
                return false;
    return true;
}

static bool guess_size(const struct sheet *sheet, size_t *size) {
    const struct layout *layout = &sheet->trace->layout;
    size_t best = best_fit(sheet, ROLE_SIZE);
    unsigned fit = fit_of(sheet, best, ROLE_SIZE), rivals = 0;
    for (size_t column = 0; column < sheet->header.count; column++)
        rivals += column != best && fit_of(sheet, column, ROLE_SIZE) == fit;
    if (fit > FIT_LIKELY || (fit == FIT_LIKELY && !rivals)) *size = best;
    if (*size != NO_COLUMN || sheet->trace->options->sizes_optional) return true;
    if (fit)
        return doubt(sheet, ROLE_SIZE, best,
                     rivals ? "so may another" : "its heading is not a usual one");
    struct profile keys = profile_of(sheet, layout->at[ROLE_KEY]);
    for (size_t column = 0; column < sheet->header.count; column++) {
        struct slice heading = heading_of(sheet, column);
        bool known = is_taken(layout, column) || heading_fit(heading, ROLE_KEY) ||
                     heading_fit(heading, ROLE_TTL) || heading_fit(heading, ROLE_TIME) ||
                     (heading.length >= 3 && text_is((struct slice){heading.data, 3}, "key"));
        if (!known && behaves_as_size(sheet, column, &keys))
            return doubt(sheet, ROLE_SIZE, column, "its heading is not a usual one");
    }
    return true;
}

/* Under any heading, a column of words such as get and set holds the operations. */
static void guess_op(const struct sheet *sheet, size_t *op) {
    *op = best_fit(sheet, ROLE_OP);
    for (size_t column = 0; column < sheet->header.count && *op == NO_COLUMN; column++) {
        if (is_taken(&sheet->trace->layout, column)) continue;
        struct profile profile = profile_of(sheet, column);
        struct legend legend;
        if (heading_legend(heading_of(sheet, column), &legend) ||
            (profile.cells && profile.actions == profile.cells))
            *op = column;
    }
}

/* Without a unit in the heading, a Unix time shows its unit by its size. */
static double time_unit_of(const struct sheet *sheet, size_t column, double largest) {
    static const double named_units[] = {0, 1e3, 1, 1e-3, 1e-6};
    double unit = named_units[sheet->trace->options->time_unit];
    if (unit == 0) unit = heading_unit(heading_of(sheet, column), ROLE_TIME);
    if (unit > 0) return unit;
    return largest > 1e17 ? 1e-6 : largest > 1e14 ? 1e-3 : largest > 1e11 ? 1 : 1e3;
}

/* Times are read only for the sake of TTLs, and TTLs mean nothing without them. */
static bool choose_expiry(const struct sheet *sheet) {
    const struct trace_options *options = sheet->trace->options;
    struct layout *layout = &sheet->trace->layout;
    size_t *time = &layout->at[ROLE_TIME], *ttl = &layout->at[ROLE_TTL];
    if (!options->ttl_column) *ttl = best_fit(sheet, ROLE_TTL);
    if (!options->time_column) *time = best_fit(sheet, ROLE_TIME);
    if (options->ignore_expiry) *ttl = NO_COLUMN;
    layout->untimed_ttls = *ttl != NO_COLUMN && *time == NO_COLUMN;
    if (layout->untimed_ttls && options->ttl_column)
        return fail_in_header(sheet, "%s", "--ttl-column needs the times too; give --time-column");
    if (*ttl == NO_COLUMN || *time == NO_COLUMN) {
        *ttl = *time = NO_COLUMN;
        return true;
    }
    struct profile times = profile_of(sheet, *time);
    if (!options->time_column && 4 * times.falls > times.cells)
        return doubt(sheet, ROLE_TIME, *time, "they often go backwards");
    layout->unit[ROLE_TIME] = time_unit_of(sheet, *time, times.largest);
    layout->unit[ROLE_TTL] = heading_unit(heading_of(sheet, *ttl), ROLE_TTL);
    if (layout->unit[ROLE_TTL] == 0) layout->unit[ROLE_TTL] = 1e3;
    return true;
}

/* --- All of them ------------------------------------------------------------------------------ */

static const char *given_for(const struct trace_options *options, enum role role) {
    return (const char *[ROLES]){options->key_column, options->size_column, options->op_column,
                                 options->time_column, options->ttl_column}[role];
}

bool roles_any_given(const struct trace_options *options) {
    for (enum role role = 0; role < ROLES; role++)
        if (given_for(options, role)) return true;
    return false;
}

bool roles_choose(const struct sheet *sheet) {
    const struct trace_options *options = sheet->trace->options;
    struct layout *layout = &sheet->trace->layout;
    size_t *at = layout->at;
    for (enum role role = 0; role < ROLES; role++)
        if (!take_given(sheet, given_for(options, role), &at[role])) return false;
    if (layout->columns <= 1) {
        at[ROLE_KEY] = 0;
        return choose_expiry(sheet);
    }
    if (!options->key_column) guess_key(sheet, &at[ROLE_KEY]);
    if (at[ROLE_KEY] == NO_COLUMN)
        return fail_in_header(sheet,
                              "which column of '%.*s' has the keys? Give --key-column, or "
                              "--trace-format keys to take each whole line as a key",
                              QUOTE(sheet->sample->lines[sheet->top]));
    if (!options->op_column) guess_op(sheet, &at[ROLE_OP]);
    if (!choose_expiry(sheet) || (!options->size_column && !guess_size(sheet, &at[ROLE_SIZE])) ||
        (!options->key_column && !check_key(sheet, at[ROLE_KEY])))
        return false;
    (void)heading_legend(heading_of(sheet, at[ROLE_OP]), &layout->legend);
    layout->unit[ROLE_SIZE] = heading_unit(heading_of(sheet, at[ROLE_SIZE]), ROLE_SIZE);
    for (enum role role = 0; role < ROLES; role++)
        layout->guessed |= at[role] != NO_COLUMN && !given_for(options, role);
    return true;
}

void roles_describe(const struct sheet *sheet, struct buffer *to) {
    const struct layout *layout = &sheet->trace->layout;
    for (enum role role = 0; role < ROLES; role++) {
        size_t column = layout->at[role];
        if (column == NO_COLUMN) continue;
        buffer_printf(to, "%s%s in %s%zu", role ? ", " : "CSV with ", roles[role].contents,
                      role ? "" : "column ", column + 1);
        struct slice heading = heading_of(sheet, column);
        if (heading.length) buffer_printf(to, " ('%.*s')", QUOTE(heading));
        double unit = layout->unit[role];
        if (role == ROLE_SIZE && unit > 1) buffer_printf(to, " in units of %.0f bytes", unit);
        if (role >= ROLE_TIME) buffer_printf(to, " in units of %g s", unit / 1000);
    }
}
