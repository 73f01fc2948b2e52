/* Finding frames for objects.
 *
 *   policy --evict--> dirty victims --write--> clean victims --drop--> free frames
 *      ^----------------- soft fault ---------------'
 *
 * Victims and free frames together are the reserve. Without a disk, a victim's key is evicted. */
#pragma once

#include "core/pager/state.h"

/* Takes one victim from the policy. False if it has none, or if that would lose a key that
 * when-full forbids to lose. */
bool residency_take_victim(struct pager *pager);

/* Takes victims until the policy has room for `extra` frames of a database. It stops short if only
 * pinned objects are left. */
void residency_make_room(struct pager *pager, unsigned database, uint64_t extra);

/* Does one step towards freeing frames: OK, or FULL if nothing can be done. Without `may_block` it
 * is WAIT when the step would wait for the disk. */
enum pager_status residency_reclaim(struct pager *pager, bool may_block);

/* Writes dirty victims while the store has room. True if too many remain, and waiting will help. */
bool residency_clogged(struct pager *pager);

/* Refills the free part of the reserve. True if there is more to do at once. */
bool residency_work(struct pager *pager);

/* Makes an object that the policy holds, with no contents yet. The caller fills it and gives it an
 * entry. NULL if there are no frames, or no memory for the policy. */
struct object *residency_create(struct pager *pager, const struct pager_key *key, uint32_t frames);

/* Gives frames to a paged-out key whose record at `position` has been read, unless the key has
 * changed since. `established` is for one that was resident before a restart. It is best effort,
 * and does not block: a value that cannot have frames now stays paged out. */
bool residency_install(struct pager *pager, struct pager_key *key, struct slice value,
                       uint64_t position, bool established);

/* Changing the size of an object that the policy holds takes two steps. The first frees frames and
 * leaves the object as it was. The second cannot fail: residency_replace() keeps only the header
 * and may move it, while residency_extend() keeps everything where it is. */
bool residency_prepare_resize(struct pager *pager, struct object *object, uint32_t frames,
                              bool extending);
struct object *residency_replace(struct pager *pager, struct object *object, uint32_t frames);
void residency_extend(struct pager *pager, struct object *object, uint32_t frames);

/* Without a disk: has the policy count so many frames of pages as part of their root. A root that
 * gains some must be pinned. */
void residency_weigh_root(struct pager *pager, struct object *root, uint32_t page_frames);

/* Takes a victim back from the reserve, as a reference to it. False when out of memory. */
bool residency_readmit(struct pager *pager, struct object *object, uint64_t identity);

/* Tells the policy of a reference to an object in frames. False if a victim stays a victim. */
static inline bool residency_reference(struct pager *pager, struct pager_key *key,
                                       struct object *object) {
    bool first = !key->referenced;
    key->referenced = true;
    if (UNLIKELY(object_is(object, OBJECT_VICTIM)))
        return residency_readmit(pager, object, identity_of(key));
    if (first) policy_hit(pager->policy, object_id(pager->pool, object));
    return true;
}
