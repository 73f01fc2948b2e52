/* Connecting to the server, and asking it things one at a time. */
#pragma once

#include <hiredis/hiredis.h>

#include "clients/load/options.h"

/* A blocking connection that has authenticated and selected its database, or NULL. */
redisContext *server_connect(const struct options *options, struct failure *failure);

/* The words end at a NULL. An error reply is a failure too; otherwise the caller frees it. */
redisReply *server_ask(redisContext *redis, const char **words, struct failure *failure);

/* The same, for a command whose reply says nothing more. */
bool server_tell(redisContext *redis, const char **words, struct failure *failure);

#define WORDS(...) ((const char *[]){__VA_ARGS__, NULL})

/* Fails, with the cause, if the server has no hashes. It changes nothing. */
bool server_check_hashes(redisContext *redis, const char *prefix, struct failure *failure);

/* What framecache has counted for all its clients. Other servers do not page, and give false. */
struct paging {
    uint64_t hits, faults, misses;
};
bool server_paging(redisContext *redis, struct paging *paging);
