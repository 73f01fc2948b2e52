#include "clients/load/compare.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "toolkit/cli/flags.h"

#define SETTING "maxmemory-policy"

enum { NAME_BYTES = 64 };

/* FLUSHALL empties every database, so all of them are counted. */
static bool check_empty(redisContext *control, struct failure *failure) {
    redisReply *reply = server_ask(control, WORDS("INFO", "keyspace"), failure);
    if (!reply) return false;
    bool told = reply->str && strcasestr(reply->str, "# Keyspace");
    uint64_t keys = 0;
    for (const char *at = reply->str; told && (at = strstr(at, ":keys=")); at++)
        keys += strtoull(at + strlen(":keys="), NULL, 10);
    freeReplyObject(reply);
    if (!told)
        return fail(failure, "the server does not say whether it holds data, which --compare would "
                             "delete; --flush allows that");
    return !keys || fail(failure,
                         "the server holds data (keys: %" PRIu64 "), which --compare would delete; "
                         "--flush allows that",
                         keys);
}

static bool get_policy(redisContext *control, char *name, struct failure *failure) {
    redisReply *reply = server_ask(control, WORDS("CONFIG", "GET", SETTING), failure);
    if (!reply) return false;
    bool found = reply->elements == 2 && reply->element[1]->str;
    if (found) (void)snprintf(name, NAME_BYTES, "%s", reply->element[1]->str);
    freeReplyObject(reply);
    return found || fail(failure, "the server has no " SETTING);
}

static bool set_policy(redisContext *control, const char *name, struct failure *failure) {
    struct failure cause;
    return server_tell(control, WORDS("CONFIG", "SET", SETTING, name), &cause) ||
           fail(failure, "cannot choose the policy '%s': %s", name, cause.text);
}

static bool next_policy(struct flag_items *list, char *name) {
    struct slice item;
    if (!flags_next_item(list, &item)) return false;
    (void)snprintf(name, NAME_BYTES, "%.*s", (int)item.length, item.data);
    return true;
}

static bool try_policies(redisContext *control, struct flag_items list, struct failure *failure) {
    char name[NAME_BYTES] = "";
    while (next_policy(&list, name))
        if (!set_policy(control, name, failure)) return false;
    return *name || fail(failure, "--compare needs at least one policy");
}

static bool run_policies(struct results *results, struct workload *workload, redisContext *control,
                         struct failure *failure) {
    struct flag_items list = {.values = &workload->options->compare};
    char name[NAME_BYTES];
    bool ran = true;
    while (ran && next_policy(&list, name))
        ran = workload_rewind(workload, failure) &&
              server_tell(control, WORDS("FLUSHALL"), failure) &&
              set_policy(control, name, failure) &&
              results_measure(results, workload, control, name, failure);
    struct failure later;
    return server_tell(control, WORDS("FLUSHALL"), ran ? failure : &later) && ran;
}

bool compare_policies(struct results *results, struct workload *workload, redisContext *control,
                      struct failure *failure) {
    const struct options *options = workload->options;
    char original[NAME_BYTES];
    if (!(options->flush || check_empty(control, failure)) ||
        !get_policy(control, original, failure))
        return false;
    bool ran = try_policies(control, (struct flag_items){.values = &options->compare}, failure) &&
               run_policies(results, workload, control, failure);
    struct failure later;
    return set_policy(control, original, ran ? failure : &later) && ran;
}
