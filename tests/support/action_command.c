#include <inttypes.h>

#include "protocol/buffer.h"
#include "tests/support/action.h"
#include "tests/support/allocations.h"

/* The commands for a hash, a set, a sorted set and a list. In them a|b is a choice by `at_end`, and
 * single letters stand for:
 *
 *   s d o   the source, the destination and the other source
 *   n v     the first item's name and its value or score
 *   m       the second item's name
 *   N I     the names of all items, and those with their values or scores
 *   c i j   the count, the index, and the last index of the range
 *   t       the end that `to_end` chooses */
static const char *const patterns[][NEWEST_TYPE] = {
    [ACTION_READ] = {"HGETALL s", "SMEMBERS s", "ZRANGE s 0 -1 WITHSCORES", "LRANGE s 0 -1"},
    [ACTION_COUNT] = {"HLEN s", "SCARD s", "ZCARD s", "LLEN s"},
    [ACTION_LOOK_UP] = {"HEXISTS s n", "SISMEMBER s n", "ZRANK s n", "LINDEX s i"},
    [ACTION_REMOVE] = {"HDEL s N", "SREM s N", "ZREM s N", "LREM s 0 n"},
    [ACTION_POP] = {NULL, "SPOP s c", "ZPOPMIN|ZPOPMAX s c", "LPOP|RPOP s c"},
    [ACTION_TRIM] = {NULL, NULL, "ZREMRANGEBYRANK s i j", "LTRIM s i j"},
    [ACTION_ADD] = {"HSET s I", "SADD s I", "ZADD s I", "LPUSH|RPUSH s I"},
    [ACTION_UPDATE] = {"HSETNX s n v", NULL, "ZINCRBY s v n", "LSET s i n"},
    [ACTION_INSERT] = {NULL, NULL, NULL, "LINSERT s BEFORE|AFTER n m"},
    [ACTION_MOVE] = {NULL, "SMOVE s d n", NULL, "LMOVE s d LEFT|RIGHT t"},
    [ACTION_UNION] = {NULL, "SUNIONSTORE d s o", "ZUNIONSTORE d 2 s o AGGREGATE MAX"},
    [ACTION_INTERSECT] = {NULL, "SINTERSTORE d s o", "ZINTERSTORE d 2 s o AGGREGATE MAX"},
    [ACTION_SUBTRACT] = {NULL, "SDIFFSTORE d s o", "ZDIFFSTORE d 2 s o"},
    [ACTION_STORE_RANGE] = {NULL, NULL, "ZRANGESTORE d s i j"}};

struct words {
    struct buffer bytes;
    size_t count;
};

static void add_word(struct words *words, struct slice word) {
    buffer_printf(&words->bytes, "$%zu\r\n", word.length);
    buffer_append(&words->bytes, word.data, word.length);
    buffer_append_text(&words->bytes, "\r\n");
    words->count++;
}

static void add_integer(struct words *words, size_t integer) {
    add_word(words, slice_of(text_of("%zu", integer).data));
}

static void add_text(struct words *words, uint32_t number) {
    char text[LONGEST_TEXT];
    add_word(words, (struct slice){text, item_text(number, text)});
}

static void add_items(struct words *words, const struct action *action, bool with_values) {
    for (size_t i = 0; i < action->count; i++) {
        struct item item = action_item(action, i);
        if (with_values && action->type == TYPE_SORTED_SET) add_integer(words, item.value);
        add_text(words, item.name);
        if (with_values && action->type == TYPE_HASH) add_text(words, item.value);
    }
}

/* False if it stands for nothing. */
static bool add_letter(struct words *words, char letter, const struct action *action,
                       const char *const keys[ACTION_KEYS]) {
    static const char key_letters[] = "sdo";
    const char *key = strchr(key_letters, letter);
    size_t before = words->count;
    if (key) add_word(words, slice_of(keys[key - key_letters]));
    if (letter == 'n' || letter == 'm') add_text(words, action_item(action, letter == 'm').name);
    if (letter == 'v' && action->type == TYPE_HASH) add_text(words, action_item(action, 0).value);
    if (letter == 'v' && action->type != TYPE_HASH)
        add_integer(words, action_item(action, 0).value);
    if (letter == 'N' || letter == 'I') add_items(words, action, letter == 'I');
    if (letter == 'c') add_integer(words, action->count);
    if (letter == 'i') add_integer(words, action->index);
    if (letter == 'j') add_integer(words, action->index + action->count - 1);
    if (letter == 't') add_word(words, slice_of(action->to_end ? "RIGHT" : "LEFT"));
    return words->count > before;
}

static struct slice chosen_part(struct slice word, bool second) {
    const char *bar = memchr(word.data, '|', word.length);
    if (!bar) return word;
    size_t first = (size_t)(bar - word.data);
    return second ? (struct slice){bar + 1, word.length - first - 1}
                  : (struct slice){word.data, first};
}

const char *action_pattern(const struct action *action) {
    return patterns[action->kind][action->type - TYPE_HASH];
}

char *action_format(const struct action *action, const char *const keys[ACTION_KEYS],
                    size_t *length) {
    struct words words = {0};
    allocations->exempt++;
    for (const char *rest = action_pattern(action); *rest; rest += strspn(rest, " ")) {
        struct slice word = {rest, strcspn(rest, " ")};
        if (word.length > 1 || !add_letter(&words, *rest, action, keys))
            add_word(&words, chosen_part(word, action->at_end));
        rest += word.length;
    }
    allocations->exempt--;
    struct text header = text_of("*%zu\r\n", words.count);
    struct slice body = buffer_bytes(&words.bytes);
    *length = strlen(header.data) + body.length;
    char *command = allocate(*length);
    memcpy(mempcpy(command, header.data, strlen(header.data)), body.data, body.length);
    buffer_release(&words.bytes);
    return command;
}

bool action_is_refused_by_keys(const redisReply *reply) {
    return reply->type == REDIS_REPLY_ERROR &&
           (strstr(reply->str, "WRONGTYPE") || strstr(reply->str, "no such key") ||
            strstr(reply->str, "index out of range"));
}

struct answer action_read_reply(const struct action *action, const redisReply *reply) {
    if (reply->type == REDIS_REPLY_ERROR) {
        REQUIRE_THAT(action_is_refused_by_keys(reply), "%s gave %s", action_pattern(action),
                     reply->str);
        return (struct answer){.kind = *reply->str == 'W' ? ANSWER_WRONG_TYPE : ANSWER_NO_ITEM};
    }
    if (reply->type == REDIS_REPLY_STATUS) return (struct answer){.kind = ANSWER_OK};
    if (reply->type == REDIS_REPLY_INTEGER)
        return (struct answer){ANSWER_INTEGER, reply->integer, 0};
    if (reply->type == REDIS_REPLY_STRING && action->kind == ACTION_UPDATE)
        return (struct answer){ANSWER_INTEGER, strtoll(reply->str, NULL, 10), 0};
    struct contents items = contents_of_reply(action->type, reply);
    struct answer answer = {ANSWER_ITEMS, (int64_t)items.count, contents_digest(&items)};
    contents_release(&items);
    return answer;
}

bool answers_equal(struct answer one, struct answer other) {
    return one.kind == other.kind && one.number == other.number && one.digest == other.digest;
}

struct text answer_text(struct answer answer) {
    if (answer.kind == ANSWER_INTEGER) return text_of("%" PRId64, answer.number);
    if (answer.kind == ANSWER_ITEMS)
        return text_of("%" PRId64 " items with digest %" PRIx64, answer.number, answer.digest);
    if (answer.kind == ANSWER_OK) return text_of("OK");
    return text_of(answer.kind == ANSWER_WRONG_TYPE ? "WRONGTYPE" : "no such key or index");
}
