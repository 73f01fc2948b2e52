/* The bitwise AND, OR or XOR of several strings, or the NOT of one, as BITOP stores it.
 *
 * The result is one object if every source is. Otherwise it is a new paged value, which has no
 * page where it is all zeros. That value gets its key only when it is complete, so the key may be
 * one of the sources, and a failure changes nothing.
 *
 * The *head* of the result is the part that the sources without pages reach. It is computed in one
 * buffer, when the result is stored. The *tail* is the rest, and is computed a chunk of one source
 * at a time. combination_continue() can do that beforehand, while other commands run, as for a
 * draft. That work is wasted if a paged source changes meanwhile. */
#pragma once

#include "core/types/string/bytes.h"

enum bit_operator { BITS_AND, BITS_OR, BITS_XOR, BITS_NOT };

struct bit_formula {
    enum bit_operator operation;
    struct pager_key *destination, *sources;
    size_t count;
};

struct combination;

/* Holds the sources that have pages, and counts a reference to each. A chunk has at most
 * `most_chunk_bytes`, or else one page. NULL when out of memory. */
struct combination *combination_open(struct keyspace *keyspace, const struct bit_formula *formula,
                                     size_t most_chunk_bytes);
void combination_close(struct combination *combination);

size_t combination_memory(const struct combination *combination);
uint64_t combination_head_bytes(const struct combination *combination);

/* --- Computing the tail beforehand ------------------------------------------------------------ */

/* Does a bounded amount of work, under reservations of its own. OK when the tail is complete, and
 * WAIT if there is more to do, for which the waiter may have to wait. After any other result it can
 * only be closed. */
enum pager_status combination_continue(struct combination *combination,
                                       struct pager_waiter *waiter);

/* Whether the sources still give the tail that it has computed. */
bool combination_is_current(const struct combination *combination,
                            const struct bit_formula *formula);

/* --- Storing ---------------------------------------------------------------------------------- */

/* `ready` is a current combination whose tail is complete, or NULL. */
void combination_plan(struct keyspace *keyspace, const struct bit_formula *formula,
                      const struct combination *ready);

/* Computes what is left, and gives the destination the result, without an expiry. An empty result
 * deletes the destination. It blocks while it reads pages. ABSENT means that a source has turned
 * out to be damaged, and that a new combination will find its key absent. */
enum pager_status combination_store(struct combination *combination,
                                    const struct bit_formula *formula, uint64_t *length);
