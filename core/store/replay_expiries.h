/* Start-up: applies the expiry markers that are in the journal but did not reach the log.
 *
 * They need more care than tombstones, in two ways.
 *  - Power loss can leave holes in the journal, and the tombstone of a key's older value may be in
 *    one. So a marker applies only to the very record that it names.
 *  - A later marker overrides an earlier one. So they are applied in order, and only if the log
 *    ends before their sequence number. For that test to hold when a start is itself cut short,
 *    all that a start adds to the log is one atomic group. */
#pragma once

#include "core/store/format.h"

/* Logs each marker that applies, and tells the index. The last run's log has the sequence numbers
 * below `logged`. */
bool replay_expiries_from_journal(struct store *store, uint64_t logged, struct failure *failure);
