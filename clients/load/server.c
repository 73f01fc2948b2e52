#include "clients/load/server.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>

redisReply *server_ask(redisContext *redis, const char **words, struct failure *failure) {
    int count = 0;
    while (words[count]) count++;
    redisReply *reply = redisCommandArgv(redis, count, words, NULL);
    if (reply && reply->type != REDIS_REPLY_ERROR) return reply;
    failure_set(failure, "%s %s: %s", words[0], reply ? "was refused" : "had no reply",
                reply ? reply->str : redis->errstr);
    freeReplyObject(reply);
    return NULL;
}

bool server_tell(redisContext *redis, const char **words, struct failure *failure) {
    redisReply *reply = server_ask(redis, words, failure);
    if (!reply) return false;
    freeReplyObject(reply);
    return true;
}

static bool introduce(redisContext *redis, const struct options *options, struct failure *failure) {
    char database[24];
    (void)snprintf(database, sizeof database, "%" PRIu64, options->database);
    const char **auth = options->user ? WORDS("AUTH", options->user, options->password)
                                      : WORDS("AUTH", options->password);
    return (!options->password || server_tell(redis, auth, failure)) &&
           server_tell(redis, options->database ? WORDS("SELECT", database) : WORDS("PING"),
                       failure);
}

redisContext *server_connect(const struct options *options, struct failure *failure) {
    const struct timeval timeout = {(time_t)options->timeout_seconds, 0};
    redisContext *redis = options->socket
                              ? redisConnectUnixWithTimeout(options->socket, timeout)
                              : redisConnectWithTimeout(options->host, (int)options->port, timeout);
    if (redis && !redis->err && redisSetTimeout(redis, timeout) == REDIS_OK) {
        if (introduce(redis, options, failure)) return redis;
    } else if (options->socket) {
        failure_set(failure, "cannot connect to %s: %s", options->socket,
                    redis ? redis->errstr : "out of memory");
    } else {
        failure_set(failure, "cannot connect to %s port %" PRIu64 ": %s", options->host,
                    options->port, redis ? redis->errstr : "out of memory");
    }
    redisFree(redis);
    return NULL;
}

bool server_check_hashes(redisContext *redis, const char *prefix, struct failure *failure) {
    char key[256];
    struct failure cause;
    (void)snprintf(key, sizeof key, "%.200shash0:", prefix); /* no run writes this key */
    if (server_tell(redis, WORDS("HGETALL", key), &cause)) return true;
    return fail(failure, "--hash-fields needs a server that has hashes%s: %s",
                strcasestr(cause.text, "unknown command") ? ", and this one has none" : "",
                cause.text);
}

bool server_paging(redisContext *redis, struct paging *paging) {
    struct failure ignored;
    redisReply *reply = server_ask(redis, WORDS("PAGE", "STATS"), &ignored);
    json_t *stats = reply && reply->str ? json_loads(reply->str, 0, NULL) : NULL;
    json_int_t hits = 0, faults = 0, misses = 0;
    bool found = stats && json_unpack(stats, "{s{sI sI sI}}", "references", "hits", &hits, "faults",
                                      &faults, "misses", &misses) == 0;
    *paging = (struct paging){(uint64_t)hits, (uint64_t)faults, (uint64_t)misses};
    json_decref(stats);
    freeReplyObject(reply);
    return found;
}
