#include "core/types/algebra.h"

#include <math.h>
#include <stdlib.h>

#include "core/types/set.h"
#include "core/types/sorted_set.h"

static int smaller_first(const void *left, const void *right) {
    const struct operand *a = left, *b = right;
    uint64_t a_count = collection_count(a->collection), b_count = collection_count(b->collection);
    if (a_count != b_count) return a_count < b_count ? -1 : 1;
    return a->place < b->place ? -1 : 1;
}

/* An intersection then has the least to look up, and a sum is rounded as Redis rounds it. */
static void sort_operands(const struct algebra *algebra) {
    qsort(algebra->operands, algebra->count, sizeof *algebra->operands, smaller_first);
}

static double zero_if_nan(double score) {
    return isnan(score) ? 0 : score;
}

/* Of the operand's current member. */
static double weighted_score(const struct operand *operand) {
    return zero_if_nan(collection_score(operand->collection) * operand->weight);
}

static void add(struct collection *result, struct slice member, double score,
                enum aggregate aggregate) {
    static const unsigned options[] = {[AGGREGATE_SUM] = ADD_INCREMENT | ADD_NAN_IS_ZERO,
                                       [AGGREGATE_MIN] = ADD_ONLY_LESS,
                                       [AGGREGATE_MAX] = ADD_ONLY_GREATER};
    if (result->type == TYPE_SET)
        (void)set_add(result, member);
    else
        (void)sorted_set_add(result, member, &score, options[aggregate]);
}

static double aggregated(enum aggregate aggregate, double score, double other) {
    if (aggregate == AGGREGATE_SUM) return zero_if_nan(score + other);
    return (aggregate == AGGREGATE_MIN ? other < score : other > score) ? other : score;
}

/* Whether a member of the first operand belongs to an intersection or a difference. */
static bool qualifies(const struct algebra *algebra, struct slice member, double *score) {
    bool wanted = algebra->operation == INTERSECTION;
    for (size_t i = 1; i < algebra->count; i++) {
        const struct operand *operand = &algebra->operands[i];
        double other;
        if (sorted_set_score(operand->collection, member, &other) != wanted) return false;
        if (wanted) *score = aggregated(algebra->aggregate, *score, other * operand->weight);
    }
    return true;
}

/* Counts up to `most` members that qualify, and adds them to `result` unless that is NULL. */
static uint64_t filter(const struct algebra *algebra, struct collection *result, uint64_t most) {
    struct collection *first = algebra->operands->collection;
    uint64_t count = 0;
    for (bool more = collection_seek(first, 0); more && !first->work->halted;
         more = count < most && collection_step(first, false)) {
        double score = weighted_score(algebra->operands);
        struct slice member = collection_name(first);
        if (!qualifies(algebra, member, &score)) continue;
        if (result) add(result, member, score, algebra->aggregate);
        count++;
    }
    return count;
}

static void unite(const struct algebra *algebra, struct collection *result) {
    for (size_t i = 0; i < algebra->count; i++) {
        struct collection *source = algebra->operands[i].collection;
        for (bool more = collection_seek(source, 0); more; more = collection_step(source, false))
            add(result, collection_name(source), weighted_score(&algebra->operands[i]),
                algebra->aggregate);
    }
}

void algebra_combine(const struct algebra *algebra, struct collection *result) {
    if (algebra->operation != DIFFERENCE) sort_operands(algebra);
    if (algebra->operation == UNION)
        unite(algebra, result);
    else
        (void)filter(algebra, result, UINT64_MAX);
}

uint64_t algebra_count_common(const struct algebra *algebra, uint64_t most) {
    sort_operands(algebra);
    return filter(algebra, NULL, most);
}
