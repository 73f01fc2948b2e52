#include "clients/load/compare.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "protocol/text.h"

#define SETTING "maxmemory-policy"

enum { NAME_BYTES = 64, MOST_POLICIES = 256 };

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

struct names {
    char at[MOST_POLICIES][NAME_BYTES];
    size_t count;
};

static bool add_name(struct names *names, struct slice name, struct failure *failure) {
    if (names->count == MOST_POLICIES)
        return fail(failure, "--compare takes at most %d policies", MOST_POLICIES);
    (void)snprintf(names->at[names->count++], NAME_BYTES, "%.*s", (int)name.length, name.data);
    return true;
}

/* Redis's noeviction only refuses writes, and so do its volatile policies unless keys expire. */
static bool evicts(struct slice name, const struct options *options) {
    return !text_is(name, "noeviction") &&
           (options->ttl_ms.least || !slice_starts_with(name, slice_of("volatile-")));
}

/* No command lists the policies, but framecache and Redis 7 both do when they refuse one. */
static bool add_all(struct names *names, const struct options *options, redisContext *control,
                    struct failure *failure) {
    static const char lead[] = "one of ", separators[] = "|, ";
    struct failure refusal = {""};
    (void)server_tell(control, WORDS("CONFIG", "SET", SETTING, "?"), &refusal);
    const char *at = strstr(refusal.text, lead);
    if (!at)
        return fail(failure,
                    "the server does not list its policies, so name them in --compare (%s)",
                    refusal.text);
    at = strchr(at, ':') ? strchr(at, ':') + 1 : at + strlen(lead);
    while (*(at += strspn(at, separators))) {
        struct slice name = {at, strcspn(at, separators)};
        if (evicts(name, options) && !add_name(names, name, failure)) return false;
        at += name.length;
    }
    return true;
}

/* Each is tried, so that a mistake is found before anything is deleted. */
static bool choose_policies(struct names *names, const struct options *options,
                            redisContext *control, struct failure *failure) {
    struct flag_items list = {.values = &options->compare};
    for (struct slice item; flags_next_item(&list, &item);)
        if (!(text_is(item, "all") ? add_all(names, options, control, failure)
                                   : add_name(names, item, failure)))
            return false;
    for (size_t i = 0; i < names->count; i++)
        if (!set_policy(control, names->at[i], failure)) return false;
    return names->count || fail(failure, "--compare needs at least one policy");
}

static bool run_policies(struct results *results, struct workload *workload,
                         const struct names *names, redisContext *control,
                         struct failure *failure) {
    bool ran = true;
    for (size_t i = 0; ran && i < names->count; i++)
        ran = workload_rewind(workload, failure) &&
              server_tell(control, WORDS("FLUSHALL"), failure) &&
              set_policy(control, names->at[i], failure) &&
              results_measure(results, workload, control, names->at[i], failure);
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
    struct names names = {0};
    bool ran = choose_policies(&names, options, control, failure) &&
               run_policies(results, workload, &names, control, failure);
    struct failure later;
    return set_policy(control, original, ran ? failure : &later) && ran;
}
