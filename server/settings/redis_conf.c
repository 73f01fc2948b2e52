#include "server/settings/redis_conf.h"

#include "protocol/text.h"

static bool matches(const char *pattern, struct slice text) {
    return text_matches(slice_of(pattern), text, true);
}

const char *redis_conf_danger(struct slice name, struct slice value) {
    /* The first row that matches decides. */
    static const struct {
        const char *name, *value, *danger;
    } rules[] = {
        {"tls-port", "0", NULL},
        {"tls-*", "*",
         "there is no TLS, so traffic would be in the clear; put a TLS proxy in front"},
        {"user", "*", "there are no ACL users, so their limits would be lost; use requirepass"},
        {"aclfile", "?*", "there are no ACL users, so their limits would be lost; use requirepass"},
        {"rename-command", "*", "commands cannot be renamed, so a hidden one would be open to all"},
        {"replicaof", "no", NULL},
        {"slaveof", "no", NULL},
        {"replicaof", "*", "there is no replication, so this server would not follow its primary"},
        {"slaveof", "*", "there is no replication, so this server would not follow its primary"},
        {"cluster-enabled", "yes", "there is no cluster mode, so this server would take any key"},
        {"maxmemory-policy", "volatile-*",
         "any key may be evicted, not only those that expire; choose another policy, with "
         "when-full refuse if no key may be lost"},
    };
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        if (matches(rules[i].name, name) && matches(rules[i].value, value)) return rules[i].danger;
    return NULL;
}

bool redis_conf_knows(struct slice name) {
    /* clang-format off */
    static const char *const names[] = {
        "*[-_]cpulist", "acl*", "active*", "always-show-logo", "aof-*", "append*", "auto-aof-*",
        "bind-source-addr", "client-*-limit", "cluster-*", "crash-*",
        "daemonize", "databases", "dbfilename", "disable-thp", "dynamic-hz", "enable-*",
        "hide-user-data-from-log", "hz", "ignore-warnings", "io-threads*",
        "jemalloc-bg-thread", "latency-*", "lazyfree-*", "lfu-decay-time", "lfu-log-factor",
        "loadmodule", "locale-collate", "logfile", "loglevel", "lua-*", "masterauth", "masteruser",
        "max-new-*", "maxmemory-eviction-tenacity", "maxmemory-samples", "min-replicas-*",
        "min-slaves-*", "no-appendfsync-on-rewrite", "oom-score-adj*",
        "pidfile", "proc-title-template", "propagation-error-behavior", "proto-max-bulk-len", "rdb*",
        "repl-*", "replica*", "sanitize-dump-payload", "save", "set-proc-title",
        "shutdown-*", "slave*", "socket-mark-id", "stop-writes-on-bgsave-error", "stream-node-*",
        "supervised", "syslog-*", "tcp-backlog", "tcp-keepalive", "timeout", "tls-port",
        "unixsocketperm",
    };
    /* clang-format on */
    /* Or "appendonly=yes" would pass for one of the append* settings. */
    if (matches("*[^-a-z0-9_]*", name)) return false;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (matches(names[i], name)) return true;
    return false;
}
