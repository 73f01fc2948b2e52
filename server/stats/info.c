#include <inttypes.h>
#include <math.h>

#include "protocol/text.h"
#include "server/stats/metrics.h"
#include "server/stats/stats.h"

struct request {
    const struct slice *sections;
    size_t count;
};

static bool wants(struct request request, const char *section) {
    bool wanted = request.count == 0;
    for (size_t i = 0; i < request.count; i++) {
        struct slice asked = request.sections[i];
        wanted |= text_is(asked, "all") || text_is(asked, "default") ||
                  text_is(asked, "everything") || text_is(asked, section);
    }
    return wanted;
}

static void write_heading(const char *section, struct buffer *text) {
    buffer_printf(text, "%s# %s\r\n", buffer_length(text) ? "\r\n" : "", section);
}

static void write_human(uint64_t bytes, struct buffer *text) {
    unsigned power = bytes ? floor_log2(bytes) / 10 : 0;
    buffer_printf(text, "%.*f%c", power ? 2 : 0,
                  (double)bytes / (double)((uint64_t)1 << 10 * power), "BKMGTPE"[power]);
}

static void write_percentiles(const struct percentiles *of, double scale, struct buffer *text) {
    buffer_printf(text, "p50=%.3f,p90=%.3f,p99=%.3f,p99.9=%.3f", of->p50 * scale, of->p90 * scale,
                  of->p99 * scale, of->p999 * scale);
}

static void write_metric(const struct metric *metric, const struct snapshot *snapshot,
                         struct buffer *text) {
    struct metric_value value = metric_read(metric, snapshot);
    if (metric->type == METRIC_RATIO && !isfinite(value.real)) value.real = 0;
    if (!isfinite(value.real) || (value.percentiles && !value.percentiles->samples)) return;
    buffer_printf(text, "%s:", metric->info_name);
    if (value.text)
        buffer_append_text(text, value.text);
    else if (value.percentiles)
        write_percentiles(value.percentiles, metric->scale, text);
    else if (metric->type == METRIC_HUMAN)
        write_human(value.count, text);
    else if (metric->type == METRIC_REAL || metric->type == METRIC_RATIO)
        buffer_printf(text, "%.6f", value.real * metric->scale);
    else
        buffer_printf(text, "%" PRIu64, value.count);
    buffer_append_text(text, "\r\n");
}

static void write_working_set(const struct working_set_window *windows, struct buffer *text) {
    for (size_t i = 0; i < WORKING_SET_WINDOWS; i++)
        buffer_printf(text, "working_set_%" PRIu64 "s:keys=%" PRIu64 ",bytes=%" PRIu64 "\r\n",
                      windows[i].seconds, windows[i].keys, windows[i].bytes);
}

static void write_forecast(const struct forecast_report *forecast, struct buffer *text) {
    for (size_t i = 0; forecast->curve_status == ESTIMATE_READY && i < CURVE_TARGETS; i++) {
        const struct curve_target *target = &forecast->targets[i];
        buffer_printf(text, "maxmemory_needed_%u:", target->percent);
        if (target->reachable)
            buffer_printf(text, "%" PRIu64 "\r\n", target->max_memory);
        else
            buffer_append_text(text, "unreachable\r\n");
    }
    for (size_t i = 0; forecast->shadow_status == ESTIMATE_READY && i < SHADOWS; i++)
        buffer_printf(text, "shadow_miss_ratio_%s:%.6f\r\n", forecast->shadows[i].policy,
                      forecast->shadows[i].miss_ratio);
}

static void write_errors(const struct error_counts *errors, struct buffer *text) {
    for (size_t i = 0; i < errors->code_count; i++)
        buffer_printf(text, "errorstat_%s:count=%" PRIu64 "\r\n", errors->codes[i].code,
                      errors->codes[i].count);
}

static void write_keyspace(const struct server *server, struct buffer *text) {
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        struct pager_database_stats database = pager_database_stats(server->pager, i);
        if (database.keys)
            buffer_printf(text, "db%u:keys=%" PRIu64 ",expires=%" PRIu64 ",avg_ttl=%" PRIu64 "\r\n",
                          i, database.keys, database.expiring, database.average_ttl_ms);
    }
}

void stats_write_info(const struct server *server, const struct slice *sections, size_t count,
                      struct buffer *text) {
    struct request request = {sections, count};
    struct snapshot snapshot;
    snapshot_take(server, &snapshot);
    if (wants(request, ESTIMATES_SECTION)) snapshot_estimate(server, &snapshot);
    for (size_t i = 0; metric_at(i);) {
        const char *section = metric_at(i)->section;
        bool wanted = wants(request, section);
        if (wanted) write_heading(section, text);
        for (; metric_at(i) && strcmp(metric_at(i)->section, section) == 0; i++)
            if (wanted) write_metric(metric_at(i), &snapshot, text);
        if (wanted && strcmp(section, ESTIMATES_SECTION) == 0) {
            write_working_set(snapshot.working_set, text);
            write_forecast(&snapshot.forecast, text);
        }
    }
    if (wants(request, "Errorstats")) {
        write_heading("Errorstats", text);
        write_errors(&server->errors, text);
    }
    if (!wants(request, "Keyspace")) return;
    write_heading("Keyspace", text);
    write_keyspace(server, text);
}
