#include "core/pager/victims.h"

void victims_reset(struct pager *pager) {
    pager->clean_victims = pager->dirty_victims = (struct victims){0};
    queue_init(&pager->clean_victims.queue, &pager->host);
    queue_init(&pager->dirty_victims.queue, &pager->host);
}

static struct victims *queue_for(struct pager *pager, const struct object *object) {
    return object->place ? &pager->clean_victims : &pager->dirty_victims;
}

static void add(struct pager *pager, struct object *object) {
    struct victims *victims = queue_for(pager, object);
    queue_push(&victims->queue, object_id(pager->pool, object));
    victims->frames += object->node.size;
    victims->count++;
    count_in_policy(pager, object, false);
    object_set(object, OBJECT_VICTIM, true);
}

struct object *victims_take(struct pager *pager, uint32_t id) {
    if (id == POLICY_NONE) return NULL;
    struct object *victim = object_at(pager->pool, id);
    add(pager, victim);
    pager->usage[victim->database].victims++;
    return victim;
}

void victims_remove(struct pager *pager, struct object *victim) {
    struct victims *victims = queue_for(pager, victim);
    queue_remove(&victims->queue, object_id(pager->pool, victim));
    victims->frames -= victim->node.size;
    victims->count--;
    count_in_policy(pager, victim, true);
    object_set(victim, OBJECT_VICTIM, false);
}

struct object *victims_oldest(const struct pager *pager, const struct victims *victims) {
    return victims->count ? object_at(pager->pool, victims->queue.oldest) : NULL;
}

void victims_set_place(struct pager *pager, struct object *object, store_place place) {
    bool changes_queue = object_is(object, OBJECT_VICTIM) && !place != !object->place;
    if (changes_queue) victims_remove(pager, object);
    object->place = place & PLACE_MASK;
    if (changes_queue) add(pager, object);
}

void victims_note_move(struct pager *pager, struct object *object, uint32_t from) {
    uint32_t id = object_id(pager->pool, object);
    if (object_is(object, OBJECT_VICTIM))
        queue_attach(&queue_for(pager, object)->queue, id);
    else if (!object_outside_policy(pager, object))
        policy_moved(pager->policy, from, id);
}
