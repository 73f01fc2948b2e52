/* The reserve: victims that the policy has given up, and whose frames have not been reused yet.
 * They wait in two queues, oldest first: the dirty ones to be written, the clean ones to be
 * dropped. */
#pragma once

#include "core/pager/state.h"

/* Empties both queues, when the pool is new or has been cleared. */
void victims_reset(struct pager *pager);

/* Puts in the reserve the object that the policy has just named. NULL for POLICY_NONE. */
struct object *victims_take(struct pager *pager, uint32_t id);
void victims_remove(struct pager *pager, struct object *victim);

/* NULL if there is none. */
struct object *victims_oldest(const struct pager *pager, const struct victims *victims);

/* Sets where any object's record is, or 0 if it has none. A victim may change queues. */
void victims_set_place(struct pager *pager, struct object *object, store_place place);

/* Tells the policy, or the object's queue, that its first frame is no longer `from`. */
void victims_note_move(struct pager *pager, struct object *object, uint32_t from);
