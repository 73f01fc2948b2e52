/* The settings. Each is one row of a table that drives flags, the config file, --help and CONFIG.
 */
#pragma once

#include "base/report.h"
#include "core/durability.h"
#include "core/packing.h"
#include "core/policy/policy.h"
#include "protocol/buffer.h"
#include "server/settings/event_classes.h"

enum { SETTING_TEXT_BYTES = 1024 };

enum when_full { WHEN_FULL_EVICT, WHEN_FULL_REFUSE };

struct settings {
    uint64_t port, stats_port;
    char bind[SETTING_TEXT_BYTES]; /* addresses, separated by spaces */
    char unixsocket[SETTING_TEXT_BYTES];
    char dir[SETTING_TEXT_BYTES];
    uint64_t maxmemory, maxdisk;
    const struct policy_type *policy;
    struct policy_options policy_options;
    uint64_t estimate_seconds, shadows;
    uint64_t frame_size, frames;
    uint64_t frame_allocation; /* enum frame_allocation */
    uint64_t warm_start_seconds, read_around, thrashing_reads;
    uint64_t when_full;  /* enum when_full */
    uint64_t durability; /* enum durability */
    uint64_t writeback_seconds;
    uint64_t disk_io; /* enum io_backend */
    uint64_t maxmemory_clients, maxclients;
    char requirepass[SETTING_TEXT_BYTES];
    uint64_t protected_mode;
    int64_t slowlog_threshold_us;
    uint64_t slowlog_max_len;
    uint64_t scripting, busy_reply_threshold_ms;
    uint64_t notify_keyspace_events; /* event_classes */
    uint64_t tracking_table_max_keys;
    struct packing packing;
    uint64_t list_compress_depth, hll_sparse_max_bytes;
    bool noeviction_named; /* it was given as the policy, and still holds */
    bool noeviction; /* when_full was set by that name for a policy, so another name undoes it */
    bool maxmemory_given, maxmemory_clients_given; /* rather than left at their defaults */
};

enum setting_type {
    SETTING_NUMBER,
    SETTING_SIGNED,
    SETTING_SIZE, /* a number with one of Redis's units */
    SETTING_CHOICE,
    SETTING_POLICY,
    SETTING_EVENTS,
    SETTING_TEXT,
    SETTING_WORDS, /* text that may be given as several words */
};

struct setting {
    const char *name;
    enum setting_type type;
    size_t offset;
    const char *initial;
    const char *help;
    uint64_t least, most; /* of a number, or of the length of a text */
    bool may_be_zero;     /* although `least` is not */
    bool live;            /* CONFIG SET may change it */
    bool secret;          /* messages do not quote it */
    const char *choices;  /* separated by '|', in the order of their values */
    const char *alias;    /* an older name that Redis still accepts, or NULL */
};

/* NULL past the end of the table, or for an unknown name. Names ignore letter case. */
const struct setting *setting_at(size_t index);
const struct setting *setting_find(struct slice name);

void settings_init(struct settings *settings);

/* On failure nothing changes, and the message says what the value must be. */
bool setting_apply(const struct setting *setting, struct settings *settings, struct slice value,
                   struct failure *failure);

/* Appends the value, as CONFIG GET gives it. */
void setting_format(const struct setting *setting, const struct settings *settings,
                    struct buffer *to);

/* Appends the form that values take, such as "SIZE" or "evict|refuse". */
void setting_describe(const struct setting *setting, struct buffer *to);
