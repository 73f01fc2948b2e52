#include "tests/support/action.h"

enum { SCORES = 200 }; /* few enough for many ties */
enum { COLLECTIONS = ALL_TYPES & ~STRINGS };

static enum action_kind some_kind(uint64_t *random, enum value_type type) {
    static const struct {
        unsigned weight, types;
    } kinds[] = {[ACTION_READ] = {10, COLLECTIONS},
                 [ACTION_COUNT] = {2, COLLECTIONS},
                 [ACTION_LOOK_UP] = {8, COLLECTIONS},
                 [ACTION_REMOVE] = {12, COLLECTIONS},
                 [ACTION_POP] = {10, SETS | SORTED_SETS | LISTS},
                 [ACTION_TRIM] = {6, SORTED_SETS | LISTS},
                 [ACTION_ADD] = {28, COLLECTIONS},
                 [ACTION_UPDATE] = {6, HASHES | SORTED_SETS | LISTS},
                 [ACTION_INSERT] = {4, LISTS},
                 [ACTION_MOVE] = {7, SETS | LISTS},
                 [ACTION_UNION] = {2, SETS | SORTED_SETS},
                 [ACTION_INTERSECT] = {1, SETS | SORTED_SETS},
                 [ACTION_SUBTRACT] = {2, SETS | SORTED_SETS},
                 [ACTION_STORE_RANGE] = {2, SORTED_SETS}};
    for (;;) {
        enum action_kind kind = 0;
        for (uint64_t dice = random_below(random, 100); dice >= kinds[kind].weight; kind++)
            dice -= kinds[kind].weight;
        if (kinds[kind].types & 1U << type) return kind;
    }
}

struct action action_choose_filling(uint64_t *random, enum value_type type, size_t most) {
    struct action action = {.kind = ACTION_ADD, .type = type, .seed = random_next(random)};
    action.count =
        random_below(random, 4) ? random_size(random, 1, most) : 1 + random_below(random, most);
    action.names = random_below(random, 4) ? (uint32_t)(4 * action.count) : 0;
    action.at_end = random_below(random, 2);
    return action;
}

struct action action_choose(uint64_t *random, enum value_type type, const struct contents *source,
                            size_t most) {
    size_t held = source->type == type ? source->count : 0;
    if (!held && random_below(random, 4)) return action_choose_filling(random, type, most);
    struct action action = {.kind = some_kind(random, type), .type = type};
    if (action.kind == ACTION_ADD && held >= most)
        action.kind = type == TYPE_HASH ? ACTION_REMOVE : ACTION_POP;
    action.is_random = action.kind == ACTION_POP && type == TYPE_SET;
    action.seed = random_next(random);
    action.at_end = random_below(random, 2);
    action.to_end = random_below(random, 2);

    size_t longest = action.kind == ACTION_ADD ? most - held : held + 1;
    action.count = random_size(random, 1, random_below(random, 2) ? longest : min_u64(longest, 3));
    action.index = random_below(random, held + 1);
    if (action.kind == ACTION_TRIM && type == TYPE_LIST) { /* its range is what stays */
        action.index = random_size(random, 1, held + 1) - 1;
        action.count = held + 2 - action.count;
    }
    uint32_t names = (uint32_t)(4 * (held + action.count));
    action.names = random_below(random, 3) ? names : 0;
    action.name = held && random_below(random, 4) ? source->items[random_below(random, held)].name
                                                  : (uint32_t)random_below(random, names);
    action.name %= NAME_LIMIT / 2; /* which leaves room for those that follow it */
    return action;
}

struct item action_item(const struct action *action, size_t index) {
    uint64_t seed = action->seed + index, dice = random_next(&seed);
    struct item item = {action->name + (uint32_t)index, 0};
    if (index && action->names) item.name = (uint32_t)dice % action->names;
    if (action->type == TYPE_HASH) item.value = (uint32_t)(dice >> 32) % NAME_LIMIT;
    if (action->type == TYPE_SORTED_SET) item.value = (uint32_t)(dice >> 32) % SCORES;
    return item;
}
