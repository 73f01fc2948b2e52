/* Like jansson's own functions, these take a NULL without harm. On failure the setters return
 * non-zero, and the others NULL. */
#include <jansson.h>
#include <math.h>
#include <stdio.h>

#include "server/stats/databases.h"
#include "server/stats/stats.h"

static json_t *count_json(uint64_t count) {
    return json_integer((json_int_t)count);
}

static json_t *real_json(double real) {
    return isfinite(real) ? json_real(real) : json_null();
}

static json_t *unless_failed(int failed, json_t *json) {
    if (!failed) return json;
    json_decref(json);
    return NULL;
}

/* --- The table -------------------------------------------------------------------------------- */

static json_t *percentiles_json(const struct percentiles *of, double scale) {
    if (!of->samples) scale = NAN;
    return json_pack("{so so so so so so}", "samples", count_json(of->samples), "mean",
                     real_json(of->mean * scale), "p50", real_json(of->p50 * scale), "p90",
                     real_json(of->p90 * scale), "p99", real_json(of->p99 * scale), "p999",
                     real_json(of->p999 * scale));
}

static json_t *metric_json(const struct metric *metric, const struct snapshot *snapshot) {
    struct metric_value value = metric_read(metric, snapshot);
    if (value.text) return json_string(value.text);
    if (value.percentiles) return percentiles_json(value.percentiles, metric->scale);
    if (metric->type == METRIC_REAL) return real_json(value.real * metric->scale);
    if (metric->type == METRIC_RATIO) return json_real(isfinite(value.real) ? value.real : 0);
    if (metric->type == METRIC_FLAG) return json_boolean(value.count);
    return count_json(value.count);
}

/* The object at a dotted path, which is made if need be. */
static json_t *group_at(json_t *object, const char *path) {
    while (path && *path) {
        char name[32] = "";
        size_t length = strcspn(path, ".");
        memcpy(name, path, min_u64(length, sizeof name - 1));
        if (!json_object_get(object, name) && json_object_set_new(object, name, json_object()))
            return NULL;
        object = json_object_get(object, name);
        path += length + (path[length] == '.');
    }
    return object;
}

static int add_metrics(json_t *root, const struct snapshot *snapshot) {
    int failed = 0;
    for (size_t i = 0; metric_at(i); i++) {
        const struct metric *metric = metric_at(i);
        if (metric->name)
            failed |= json_object_set_new(group_at(root, metric->group), metric->name,
                                          metric_json(metric, snapshot));
    }
    return failed;
}

/* --- Lists ------------------------------------------------------------------------------------ */

static json_t *working_set_json(const struct working_set_window *windows) {
    json_t *array = json_array();
    int failed = 0;
    for (size_t i = 0; i < WORKING_SET_WINDOWS; i++)
        failed |= json_array_append_new(
            array, json_pack("{so so so}", "window_seconds", count_json(windows[i].seconds), "keys",
                             count_json(windows[i].keys), "bytes", count_json(windows[i].bytes)));
    return unless_failed(failed, array);
}

static json_t *curve_json(const struct forecast_report *forecast, uint64_t frame_size) {
    json_t *array = json_array();
    int failed = 0;
    for (size_t i = 0; forecast->curve_status == ESTIMATE_READY && i < CURVE_POINTS; i++) {
        const struct curve_point *point = &forecast->curve[i];
        if (i > 0 && point->frames == point[-1].frames) continue;
        failed |= json_array_append_new(
            array, json_pack("{so so so so so so}", "frames", count_json(point->frames), "bytes",
                             count_json(point->frames * frame_size), "maxmemory",
                             count_json(point->max_memory), "maxdisk", count_json(point->max_disk),
                             "miss_ratio", real_json(point->miss_ratio), "steady_miss_ratio",
                             real_json(point->steady_miss_ratio)));
    }
    return unless_failed(failed, array);
}

/* With today's maxmemory, whose page table may be the tighter limit. */
static json_t *disk_curve_json(const struct forecast_report *forecast) {
    const struct limit_point *points = forecast->limits[LIMIT_DISK].points;
    double least = forecast->limits[LIMIT_TABLE].points[CURVE_TODAY].miss_ratio;
    json_t *array = json_array();
    int failed = 0;
    for (size_t i = 0; forecast->curve_status == ESTIMATE_READY && i < CURVE_POINTS; i++) {
        if (points[i].setting == (i ? points[i - 1].setting : 0)) continue;
        failed |= json_array_append_new(
            array, json_pack("{so so}", "maxdisk", count_json(points[i].setting), "miss_ratio",
                             real_json(fmax(points[i].miss_ratio, least))));
    }
    return unless_failed(failed, array);
}

static json_t *advised_json(const struct advice *advice) {
    json_t *settings = json_object();
    int failed = 0;
    if (advice->max_disk)
        failed |= json_object_set_new(settings, "maxdisk", count_json(advice->max_disk));
    if (advice->max_memory)
        failed |= json_object_set_new(settings, "maxmemory", count_json(advice->max_memory));
    if (advice->frames)
        failed |= json_object_set_new(settings, "frames", count_json(advice->frames));
    if (advice->policy)
        failed |= json_object_set_new(settings, "maxmemory-policy", json_string(advice->policy));
    return json_pack("{so so so}", "settings", unless_failed(failed, settings), "hit_ratio",
                     real_json(advice->hit_ratio), "ram_hit_ratio",
                     real_json(advice->ram_hit_ratio));
}

static json_t *target_json(const struct curve_target *target, uint64_t frame_size) {
    bool reachable = target->reachable;
    return json_pack("{sf sb so so so}", "ram_hit_ratio", target->percent / 100.0, "reachable",
                     reachable, "frames", reachable ? count_json(target->frames) : json_null(),
                     "bytes", reachable ? count_json(target->frames * frame_size) : json_null(),
                     "maxmemory", reachable ? count_json(target->max_memory) : json_null());
}

static json_t *targets_json(const struct forecast_report *forecast, uint64_t frame_size) {
    json_t *array = json_array();
    int failed = 0;
    for (size_t i = 0; forecast->curve_status == ESTIMATE_READY && i < CURVE_TARGETS; i++)
        failed |= json_array_append_new(array, target_json(&forecast->targets[i], frame_size));
    return unless_failed(failed, array);
}

static json_t *shadows_json(const struct forecast_report *forecast) {
    json_t *object = json_object();
    int failed = 0;
    for (size_t i = 0; forecast->shadow_status == ESTIMATE_READY && i < SHADOWS; i++) {
        const struct shadow_report *shadow = &forecast->shadows[i];
        failed |= json_object_set_new(
            object, shadow->policy, json_pack("{so}", "miss_ratio", real_json(shadow->miss_ratio)));
    }
    return unless_failed(failed, object);
}

static json_t *database_json(const struct pager_database_stats *stats) {
    json_t *object = json_object();
    int failed = 0;
    for (size_t i = 0; database_metric_at(i); i++)
        failed |=
            json_object_set_new(object, database_metric_at(i)->name,
                                count_json(database_metric_read(database_metric_at(i), stats)));
    failed |= json_object_set_new(object, "thrashing", json_boolean(stats->thrashing));
    return unless_failed(failed, object);
}

/* Those that have keys, or have been read. */
static json_t *databases_json(const struct pager *pager) {
    json_t *object = json_object();
    int failed = 0;
    for (unsigned i = 0; i < DATABASE_COUNT; i++) {
        struct pager_database_stats stats = pager_database_stats(pager, i);
        char number[4];
        (void)snprintf(number, sizeof number, "%u", i);
        if (stats.keys || pager_reads(&stats.references))
            failed |= json_object_set_new(object, number, database_json(&stats));
    }
    return unless_failed(failed, object);
}

/* jansson overlooks some failures while it writes, but the buffer remembers them. */
static int append(const char *bytes, size_t length, void *text) {
    buffer_append(text, bytes, length);
    return 0;
}

void stats_write_json(const struct server *server, struct buffer *text) {
    struct snapshot snapshot;
    snapshot_take(server, &snapshot);
    snapshot_estimate(server, &snapshot);
    const struct forecast_report *forecast = &snapshot.forecast;
    uint64_t frame_size = snapshot.pager.frame_size;

    json_t *root = json_object();
    bool failed =
        add_metrics(root, &snapshot) ||
        json_object_set_new(root, "databases", databases_json(server->pager)) ||
        json_object_set_new(root, "working_set", working_set_json(snapshot.working_set)) ||
        json_object_set_new(root, "memory_needed", targets_json(forecast, frame_size)) ||
        json_object_set_new(root, "advised", advised_json(&snapshot.advice)) ||
        json_object_set_new(root, "disk_curve", disk_curve_json(forecast)) ||
        json_object_set_new(root, "shadows", shadows_json(forecast)) ||
        json_object_set_new(root, "miss_ratio_curve", curve_json(forecast, frame_size));
    if (failed || json_dump_callback(root, append, text, JSON_INDENT(2) | JSON_REAL_PRECISION(12)))
        text->failed = true;
    json_decref(root);
}
