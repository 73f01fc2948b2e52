#include "tests/support/action.h"

static const struct answer ok = {.kind = ANSWER_OK}, nil = {.kind = ANSWER_ITEMS},
                           wrong_type = {.kind = ANSWER_WRONG_TYPE};

static struct answer integer(size_t number) {
    return (struct answer){ANSWER_INTEGER, (int64_t)number, 0};
}

static struct answer listing(const struct contents *items) {
    return (struct answer){ANSWER_ITEMS, (int64_t)items->count, contents_digest(items)};
}

static struct answer one_item(struct item item) {
    return listing(&(struct contents){TYPE_LIST, 1, &item});
}

static bool has(const struct contents *contents, uint32_t name) {
    return contents_find(contents, name) < contents->count;
}

/* True if the name is new. */
static bool put(struct contents *contents, struct item item) {
    size_t index = contents_find(contents, item.name);
    bool is_new = index == contents->count;
    if (is_new)
        contents_insert(contents, index, item);
    else
        contents->items[index] = item;
    return is_new;
}

static size_t remove_name(struct contents *contents, uint32_t name) {
    size_t removed = 0;
    for (size_t index; (index = contents_find(contents, name)) < contents->count; removed++)
        contents_erase(contents, index, 1);
    return removed;
}

static void push(struct contents *list, struct item item, bool at_end) {
    contents_insert(list, at_end ? list->count : 0, item);
}

static struct item take(struct contents *contents, bool at_end) {
    size_t index = at_end ? contents->count - 1 : 0;
    struct item item = contents->items[index];
    contents_erase(contents, index, 1);
    return item;
}

/* The part of the action's range that exists. Returns its length. */
static size_t range_in(const struct action *action, const struct contents *contents,
                       size_t *first) {
    *first = min_u64(action->index, contents->count);
    return min_u64(action->count, contents->count - *first);
}

static void keep_range(const struct action *action, struct contents *contents) {
    size_t first, count = range_in(action, contents, &first);
    contents->count = first + count;
    contents_erase(contents, 0, first);
}

/* --- One key ---------------------------------------------------------------------------------- */

static struct answer look_up(const struct action *action, const struct contents *contents) {
    if (action->type == TYPE_LIST)
        return action->index < contents->count ? one_item(contents->items[action->index]) : nil;
    if (action->type != TYPE_SORTED_SET) return integer(has(contents, action->name));
    return has(contents, action->name) ? integer(contents_find(contents, action->name)) : nil;
}

static struct answer remove_names(const struct action *action, struct contents *contents) {
    size_t removed = 0;
    for (size_t i = 0; i < (action->type == TYPE_LIST ? 1 : action->count); i++)
        removed += remove_name(contents, action_item(action, i).name);
    return integer(removed);
}

static struct answer pop(const struct action *action, struct contents *contents,
                         const redisReply *reply) {
    struct contents popped = {.type = action->type}, named = {0};
    if (action->is_random && reply->type == REDIS_REPLY_ARRAY)
        named = contents_of_reply(action->type, reply);
    for (size_t i = 0; i < named.count && popped.count < action->count; i++)
        if (remove_name(contents, named.items[i].name)) push(&popped, named.items[i], true);
    while (popped.count < action->count && contents->count)
        push(&popped, take(contents, action->at_end), true);
    struct answer answer = listing(&popped);
    contents_release(&popped);
    contents_release(&named);
    return answer;
}

static struct answer trim(const struct action *action, struct contents *contents) {
    if (action->type == TYPE_LIST) {
        keep_range(action, contents);
        return ok;
    }
    size_t first, count = range_in(action, contents, &first);
    contents_erase(contents, first, count);
    return integer(count);
}

static struct answer add(const struct action *action, struct contents *contents) {
    size_t added = 0;
    for (size_t i = 0; i < action->count; i++) {
        if (action->type == TYPE_LIST)
            push(contents, action_item(action, i), action->at_end);
        else
            added += put(contents, action_item(action, i));
    }
    return integer(action->type == TYPE_LIST ? contents->count : added);
}

static struct answer update(const struct action *action, struct contents *contents) {
    struct item item = action_item(action, 0);
    if (action->type == TYPE_HASH) return integer(!has(contents, item.name) && put(contents, item));
    if (action->type == TYPE_LIST) {
        if (action->index >= contents->count) return (struct answer){.kind = ANSWER_NO_ITEM};
        contents->items[action->index] = item;
        return ok;
    }
    size_t index = contents_find(contents, item.name);
    if (index < contents->count) item.value += contents->items[index].value;
    (void)put(contents, item);
    return integer(item.value);
}

static struct answer insert(const struct action *action, struct contents *list) {
    if (!list->count) return integer(0);
    if (!has(list, action->name)) return (struct answer){ANSWER_INTEGER, -1, 0};
    contents_insert(list, contents_find(list, action->name) + action->at_end,
                    action_item(action, 1));
    return integer(list->count);
}

/* --- Several keys ----------------------------------------------------------------------------- */

static struct answer move(const struct action *action, struct contents *from, struct contents *to) {
    if (!from->count) return action->type == TYPE_LIST ? nil : integer(0);
    if (to->count && to->type != action->type) return wrong_type;
    to->type = action->type;
    if (action->type == TYPE_LIST) {
        struct item item = take(from, action->at_end);
        push(to, item, action->to_end);
        return one_item(item);
    }
    if (!remove_name(from, action->name)) return integer(0);
    (void)put(to, (struct item){action->name, 0});
    contents_sort(to);
    return integer(1);
}

/* Where sorted sets are combined, a set's members have a score of 1. */
static struct item scored(const struct action *action, const struct contents *source,
                          size_t index) {
    struct item item = source->items[index];
    if (source->type != action->type) item.value = 1;
    return item;
}

static struct contents combine(const struct action *action, const struct contents *one,
                               const struct contents *other) {
    struct contents result = {.type = action->type};
    for (size_t i = 0; i < one->count; i++) {
        struct item item = scored(action, one, i);
        size_t index = contents_find(other, item.name);
        bool shared = index < other->count;
        if (shared) item.value = (uint32_t)max_u64(item.value, scored(action, other, index).value);
        if (action->kind != (shared ? ACTION_SUBTRACT : ACTION_INTERSECT))
            push(&result, item, true);
    }
    for (size_t i = 0; i < other->count && action->kind == ACTION_UNION; i++)
        if (!has(one, other->items[i].name)) push(&result, scored(action, other, i), true);
    contents_sort(&result);
    return result;
}

static bool can_be_read(const struct action *action, const struct contents *source) {
    bool combines = action_key_count(action) == ACTION_KEYS;
    return !source->count || source->type == action->type || (combines && source->type == TYPE_SET);
}

static struct answer store(const struct action *action, struct contents *const keys[ACTION_KEYS]) {
    struct contents result;
    if (action->kind == ACTION_STORE_RANGE) {
        result = contents_copy(keys[KEY_SOURCE]);
        keep_range(action, &result);
    } else if (can_be_read(action, keys[KEY_OTHER_SOURCE])) {
        result = combine(action, keys[KEY_SOURCE], keys[KEY_OTHER_SOURCE]);
    } else {
        return wrong_type;
    }
    contents_release(keys[KEY_DESTINATION]);
    *keys[KEY_DESTINATION] = result;
    return integer(result.count);
}

static struct answer apply_to(const struct action *action, struct contents *source,
                              const redisReply *reply) {
    switch (action->kind) {
    case ACTION_READ:
        return listing(source);
    case ACTION_COUNT:
        return integer(source->count);
    case ACTION_LOOK_UP:
        return look_up(action, source);
    case ACTION_REMOVE:
        return remove_names(action, source);
    case ACTION_POP:
        return pop(action, source, reply);
    case ACTION_TRIM:
        return trim(action, source);
    case ACTION_ADD:
        return add(action, source);
    case ACTION_UPDATE:
        return update(action, source);
    default:
        return insert(action, source);
    }
}

struct answer action_apply(const struct action *action, struct contents *const keys[ACTION_KEYS],
                           const redisReply *reply) {
    struct contents *source = keys[KEY_SOURCE];
    if (!can_be_read(action, source)) return wrong_type;
    if (action_stores(action)) return store(action, keys);
    source->type = action->type;
    struct answer answer = action->kind == ACTION_MOVE ? move(action, source, keys[KEY_DESTINATION])
                                                       : apply_to(action, source, reply);
    if (action->kind >= ACTION_ADD) contents_sort(source);
    return answer;
}

bool action_has_written(const struct action *action, size_t key, struct answer answer) {
    if (!action_writes(action) || answer.kind >= ANSWER_WRONG_TYPE) return false;
    if (action_stores(action)) return key == KEY_DESTINATION;
    return action->kind == ACTION_ADD || answer.kind == ANSWER_OK || answer.number > 0 ||
           (action->kind == ACTION_UPDATE && action->type == TYPE_SORTED_SET);
}
