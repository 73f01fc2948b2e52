/* Unions, intersections and differences of sets and sorted sets. */
#pragma once

#include "core/types/collection/collection.h"

enum operation { UNION, INTERSECTION, DIFFERENCE };

/* How the scores of a member that several operands have become one. */
enum aggregate { AGGREGATE_SUM, AGGREGATE_MIN, AGGREGATE_MAX };

struct operand {
    struct collection *collection; /* opened for this operand alone */
    double weight;                 /* by which its scores are multiplied */
    size_t place;                  /* in the command */
};

struct algebra {
    enum operation operation;
    enum aggregate aggregate;
    struct operand *operands; /* they may be reordered */
    size_t count;
};

/* Adds the result to an empty set or sorted set. */
void algebra_combine(const struct algebra *algebra, struct collection *result);

/* The size of an intersection, or `most` if it has more. */
uint64_t algebra_count_common(const struct algebra *algebra, uint64_t most);
