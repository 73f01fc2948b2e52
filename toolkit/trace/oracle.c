/* libCacheSim's oracleGeneral: little-endian records, without a header.
 *
 *   | time 4 | object id 8 | object size 4 | position of the next use 8, or -1 |
 */
#include "toolkit/trace/internal.h"

enum { ID_AT = 4, SIZE_AT = 12, NEXT_USE_AT = 16, RECORD_BYTES = 24 };

/* Below what eight bytes of text, even in UTF-32, come to; and above any trace's length. */
#define FURTHEST_AT_START ((int64_t)1 << 35)
#define FURTHEST ((int64_t)1 << 48)

static bool is_record(const char *record, int64_t furthest) {
    int64_t next_use = (int64_t)load_le(record + NEXT_USE_AT, 8);
    return (next_use >= -1 && next_use < furthest) || next_use == INT64_MAX;
}

bool oracle_recognises(struct slice start) {
    /* A plain array of small 64-bit keys passes for records too, but has zeros in these places. */
    bool only_zeros = true;
    for (size_t at = 0; at + RECORD_BYTES <= min_u64(start.length, KIB); at += RECORD_BYTES) {
        const char *record = start.data + at;
        if (!is_record(record, FURTHEST_AT_START)) return false;
        only_zeros &= !load_le(record + ID_AT, 4) && !load_le(record + SIZE_AT, 4);
    }
    return !only_zeros;
}

bool oracle_next(struct trace *trace, struct trace_request *request) {
    if (!source_fill(&trace->source, RECORD_BYTES, &trace->failure)) return false;
    struct slice bytes = buffer_bytes(&trace->source.bytes);
    if (!bytes.length) return false;
    if (bytes.length < RECORD_BYTES)
        return fail(&trace->failure, "record %" PRIu64 " is cut short: it has %zu bytes of %d",
                    trace->requests + 1, bytes.length, RECORD_BYTES);
    if (!is_record(bytes.data, FURTHEST))
        return fail(&trace->failure,
                    "record %" PRIu64 " has an impossible next use, so this is not oracleGeneral",
                    trace->requests + 1);
    size_t length = text_from_integer(trace->number_key, (int64_t)load_le(bytes.data + ID_AT, 8));
    start_read(request, (struct slice){trace->number_key, length});
    request->key_size = 0; /* the object's size is all of it */
    request->value_size = (uint32_t)load_le(bytes.data + SIZE_AT, 4);
    buffer_consume(&trace->source.bytes, RECORD_BYTES);
    return true;
}
