#include "toolkit/latency/latency.h"

void latencies_add(struct latencies *latencies, uint64_t nanoseconds) {
    latencies->counts[size_code_encode(nanoseconds)]++;
    latencies->total++;
    latencies->longest = max_u64(latencies->longest, nanoseconds);
}

void latencies_merge(struct latencies *into, const struct latencies *from) {
    for (size_t i = 0; i < COUNT_OF(into->counts); i++) into->counts[i] += from->counts[i];
    into->total += from->total;
    into->longest = max_u64(into->longest, from->longest);
}

uint64_t latencies_percentile(const struct latencies *latencies, double percent) {
    uint32_t code = 0;
    for (uint64_t seen = 0; code < COUNT_OF(latencies->counts); code++) {
        seen += latencies->counts[code];
        if ((double)seen * 100 >= (double)latencies->total * percent) break;
    }
    return min_u64(size_code_decode(code), latencies->longest);
}
