#include "server/settings/settings.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/un.h>

#include "base/parse.h"
#include "core/frame_size.h"
#include "core/pager/pager.h"
#include "protocol/text.h"

#define FIELD(name) offsetof(struct settings, name)
#define LARGEST_SIZE ((uint64_t)1 << 46)

#define POLICY_SETTING(field, name, initial, low, high, help)                                      \
    {name,           SETTING_NUMBER, FIELD(policy_options.field), #initial, help, .least = (low),  \
     .most = (high), .live = true},

/* clang-format off */
static const struct setting table[] = {
    {"port", SETTING_NUMBER, FIELD(port), "6379",
     "TCP port for Redis clients; 0 turns it off", .most = UINT16_MAX},
    {"bind", SETTING_WORDS, FIELD(bind), "127.0.0.1",
     "Addresses for both listeners; a leading '-' makes one optional",
     .least = 1, .most = SETTING_TEXT_BYTES - 1},
    {"unixsocket", SETTING_TEXT, FIELD(unixsocket), "",
     "Path of a Unix socket for Redis clients", .most = sizeof((struct sockaddr_un){0}).sun_path - 1},
    {"stats-port", SETTING_NUMBER, FIELD(stats_port), "9379",
     "HTTP port for the dashboard, /stats, /metrics and /health; 0 turns it off", .most = UINT16_MAX},
    {"dir", SETTING_TEXT, FIELD(dir), "./framecache-data",
     "Directory of the store, created if missing", .least = 1, .most = SETTING_TEXT_BYTES - 1},
    {"maxmemory", SETTING_SIZE, FIELD(maxmemory), "256mb",
     "RAM for frames, the page table and all bookkeeping; the default shrinks to fit a cgroup's limit",
     .least = PAGER_MIN_MEMORY, .most = PAGER_MAX_MEMORY, .live = true},
    {"maxdisk", SETTING_SIZE, FIELD(maxdisk), STORE_DEFAULT_LIMIT,
     "Disk space for the store; 0 means no disk, and victims are discarded",
     .least = STORE_MIN_LIMIT, .most = STORE_MAX_LIMIT, .may_be_zero = true},
    {"maxmemory-policy", SETTING_POLICY, FIELD(policy), "auto",
     .help = "Which objects leave RAM first", .live = true},
    POLICY_OPTIONS(POLICY_SETTING)
    {"estimate-seconds", SETTING_NUMBER, FIELD(estimate_seconds), "600",
     "How far back the miss-ratio curve and the shadows look", .least = 1, .most = 86400, .live = true},
    {"shadows", SETTING_CHOICE, FIELD(shadows), "yes",
     "Simulate other policies, for /stats and for auto. They sample by key hash, the subject of "
     "US patent 9,418,020, whose status has not been checked", .choices = "no|yes", .live = true},
    {"frame-size", SETTING_SIZE, FIELD(frame_size), FRAME_SIZE_DEFAULT,
     FRAME_SIZE_HELP, .least = MIN_FRAME_SIZE, .most = MAX_FRAME_SIZE},
    {"frames", SETTING_NUMBER, FIELD(frames), "0",
     "Give the policy exactly this many frames, for experiments; 0 follows maxmemory",
     .most = MAX_FRAMES},
    {"frame-allocation", SETTING_CHOICE, FIELD(frame_allocation), "global",
     "How the frames are divided among the databases",
     .choices = "global|equal|proportional|pff", .live = true},
    {"warm-start-seconds", SETTING_NUMBER, FIELD(warm_start_seconds), "60",
     "How often the resident set is recorded, to be paged in after a start; 0 turns that off",
     .most = 86400, .live = true},
    {"read-around", SETTING_CHOICE, FIELD(read_around), "yes",
     "Read neighbouring records together when faults walk through them",
     .choices = "no|yes", .live = true},
    {"thrashing-reads", SETTING_NUMBER, FIELD(thrashing_reads), "32",
     "Reads in flight while the server thrashes; 0 is no limit, and no turns between connections",
     .most = 65536, .live = true},
    {"when-full", SETTING_CHOICE, FIELD(when_full), "evict",
     "When the disk or page table is full: evict the coldest keys, or refuse writes",
     .choices = "evict|refuse", .live = true},
    {"durability", SETTING_CHOICE, FIELD(durability), "writeback",
     "Save changes in the background, log each and sync within a second, or sync each at once",
     .choices = "writeback|everysec|always"},
    {"writeback-seconds", SETTING_NUMBER, FIELD(writeback_seconds), "5",
     "A key unchanged for twice this long survives a crash", .least = 1, .most = 86400, .live = true},
    {"disk-io", SETTING_CHOICE, FIELD(disk_io), "auto",
     "How the disk is reached; auto is uring where the kernel allows it, and threads also keeps "
"sockets off io_uring",
     .choices = "auto|uring|threads"},
    {"maxmemory-clients", SETTING_SIZE, FIELD(maxmemory_clients), "256mb",
     "All client buffers together; large commands take turns to stay within it, and past it the "
     "largest client is disconnected; 0 is no limit",
     .least = 128 * KIB, .most = LARGEST_SIZE, .may_be_zero = true, .live = true},
    {"maxclients", SETTING_NUMBER, FIELD(maxclients), "10000",
     "Connections at once", .least = 1, .most = 1000000, .live = true},
    {"requirepass", SETTING_TEXT, FIELD(requirepass), "",
     "The password that clients must give", .most = SETTING_TEXT_BYTES - 1, .live = true, .secret = true},
    {"protected-mode", SETTING_CHOICE, FIELD(protected_mode), "yes",
     "Without a password, serve only the loopback interface", .choices = "no|yes", .live = true},
    {"slowlog-log-slower-than", SETTING_SIGNED, FIELD(slowlog_threshold_us), "10000",
     "Microseconds from which SLOWLOG records a command; negative turns it off", .live = true},
    {"slowlog-max-len", SETTING_NUMBER, FIELD(slowlog_max_len), "128",
     "Commands that SLOWLOG keeps", .most = 100000, .live = true},
    {"scripting", SETTING_CHOICE, FIELD(scripting), "yes",
     "Run Lua scripts. CONFIG SET cannot turn this on in a server that was started without it",
     .choices = "no|yes", .live = true},
    {"busy-reply-threshold", SETTING_NUMBER, FIELD(busy_reply_threshold_ms), "5000",
     "Milliseconds that a script runs before other clients are answered with BUSY; 0 is never",
     .most = INT64_MAX, .live = true, .alias = "lua-time-limit"},
    {"notify-keyspace-events", SETTING_EVENTS, FIELD(notify_keyspace_events), "",
     "The changes to keys that are published, in Redis's letters, such as Egx", .live = true},
    {"tracking-table-max-keys", SETTING_NUMBER, FIELD(tracking_table_max_keys), "1000000",
     "Keys that CLIENT TRACKING remembers; 0 leaves only the limit on their memory",
     .most = INT64_MAX, .live = true},
    {"hash-max-listpack-entries", SETTING_NUMBER, FIELD(packing.hash.entries), "512",
     "The most fields in a packed hash",
     .most = INT64_MAX, .live = true, .alias = "hash-max-ziplist-entries"},
    {"hash-max-listpack-value", SETTING_SIZE, FIELD(packing.hash.bytes), "64",
     "The longest field or value in a packed hash",
     .most = INT64_MAX, .live = true, .alias = "hash-max-ziplist-value"},
    {"set-max-intset-entries", SETTING_NUMBER, FIELD(packing.integer_set_entries), "512",
     "The most members in a packed set of integers",
     .most = INT64_MAX, .live = true},
    {"set-max-listpack-entries", SETTING_NUMBER, FIELD(packing.set.entries), "128",
     "The most members in any other packed set",
     .most = INT64_MAX, .live = true},
    {"set-max-listpack-value", SETTING_SIZE, FIELD(packing.set.bytes), "64",
     "The longest member in such a set",
     .most = INT64_MAX, .live = true},
    {"zset-max-listpack-entries", SETTING_NUMBER, FIELD(packing.sorted_set.entries), "128",
     "The most members in a packed sorted set",
     .most = INT64_MAX, .live = true, .alias = "zset-max-ziplist-entries"},
    {"zset-max-listpack-value", SETTING_SIZE, FIELD(packing.sorted_set.bytes), "64",
     "The longest member in a packed sorted set",
     .most = INT64_MAX, .live = true, .alias = "zset-max-ziplist-value"},
    {"list-max-listpack-size", SETTING_SIGNED, FIELD(packing.list_size), "-2",
     "The most elements in a packed list; or -1, -2 or -3 for a size of 4, 8 or 16 KiB",
     .live = true, .alias = "list-max-ziplist-size"},
    {"list-compress-depth", SETTING_NUMBER, FIELD(list_compress_depth), "0",
     "The nodes at each end of a list that are not compressed; it changes nothing, as none are",
     .most = INT32_MAX, .live = true},
    {"hll-sparse-max-bytes", SETTING_SIZE, FIELD(hll_sparse_max_bytes), "3000",
     "The largest HyperLogLog that is kept in the sparse form",
     .most = INT64_MAX, .live = true},
};
/* clang-format on */

const struct setting *setting_at(size_t index) {
    return index < COUNT_OF(table) ? &table[index] : NULL;
}

const struct setting *setting_find(struct slice name) {
    for (size_t i = 0; i < COUNT_OF(table); i++)
        if (text_is(name, table[i].name) || (table[i].alias && text_is(name, table[i].alias)))
            return &table[i];
    return NULL;
}

void settings_init(struct settings *settings) {
    *settings = (struct settings){0};
    struct failure failure;
    for (size_t i = 0; i < COUNT_OF(table); i++)
        if (!setting_apply(&table[i], settings, slice_of(table[i].initial), &failure)) abort();
    settings->maxmemory_given = settings->maxmemory_clients_given = false;
}

/* --- Reading values --------------------------------------------------------------------------- */

static bool apply_number(const struct setting *setting, uint64_t *field, struct slice value,
                         struct failure *failure) {
    struct number_rule rule = {setting->type == SETTING_SIZE, setting->least, setting->most,
                               setting->may_be_zero};
    return parse_number(value, rule, field, failure);
}

static bool refuse_policy(const struct setting *setting, struct failure *failure) {
    struct buffer choices = {0};
    setting_describe(setting, &choices);
    struct slice listed = choices.failed ? slice_of("its choices") : buffer_bytes(&choices);
    failure_set(failure, "it must be one of %.*s", (int)listed.length, listed.data);
    buffer_release(&choices);
    return false;
}

static bool apply_policy(const struct setting *setting, struct settings *settings,
                         struct slice value, struct failure *failure) {
    /* Redis has one setting for what are two here. */
    if (text_is(value, "noeviction")) {
        settings->noeviction |= settings->when_full != WHEN_FULL_REFUSE;
        settings->when_full = WHEN_FULL_REFUSE;
        settings->noeviction_named = true;
        return true;
    }
    const struct policy_type *policy = policy_find(value);
    if (!policy) return refuse_policy(setting, failure);
    settings->policy = policy;
    if (settings->noeviction) settings->when_full = WHEN_FULL_EVICT;
    settings->noeviction = settings->noeviction_named = false;
    return true;
}

static bool apply_text(const struct setting *setting, char *field, struct slice value,
                       struct failure *failure) {
    if (value.length < setting->least) return fail(failure, "it must not be empty");
    if (value.length > setting->most)
        return fail(failure, "it must be at most %" PRIu64 " bytes long", setting->most);
    if (memchr(value.data, '\0', value.length)) return fail(failure, "it must not hold a NUL byte");
    memcpy(field, value.data, value.length);
    field[value.length] = '\0';
    return true;
}

bool setting_apply(const struct setting *setting, struct settings *settings, struct slice value,
                   struct failure *failure) {
    void *field = (char *)settings + setting->offset;
    switch (setting->type) {
    case SETTING_NUMBER:
    case SETTING_SIZE:
        if (!apply_number(setting, field, value, failure)) return false;
        settings->maxmemory_given |= field == &settings->maxmemory;
        settings->maxmemory_clients_given |= field == &settings->maxmemory_clients;
        return true;
    case SETTING_SIGNED:
        return text_to_integer(value, field) || fail(failure, "it must be an integer");
    case SETTING_CHOICE:
        if (!parse_choice(value, setting->choices, field, failure)) return false;
        if (field == &settings->when_full) settings->noeviction = false;
        settings->noeviction_named &= settings->when_full == WHEN_FULL_REFUSE;
        return true;
    case SETTING_POLICY:
        return apply_policy(setting, settings, value, failure);
    case SETTING_EVENTS:
        return event_classes_parse(value, field, failure);
    case SETTING_TEXT:
    case SETTING_WORDS:
        break;
    }
    return apply_text(setting, field, value, failure);
}

/* --- Writing values --------------------------------------------------------------------------- */

void setting_format(const struct setting *setting, const struct settings *settings,
                    struct buffer *to) {
    const void *field = (const char *)settings + setting->offset;
    if (setting->type == SETTING_NUMBER || setting->type == SETTING_SIZE) {
        buffer_printf(to, "%" PRIu64, *(const uint64_t *)field);
    } else if (setting->type == SETTING_SIGNED) {
        buffer_printf(to, "%" PRId64, *(const int64_t *)field);
    } else if (setting->type == SETTING_EVENTS) {
        event_classes_format(*(const uint64_t *)field, to);
    } else if (setting->type == SETTING_CHOICE) {
        struct slice choice = choice_at(setting->choices, *(const uint64_t *)field);
        buffer_append(to, choice.data, choice.length);
    } else {
        buffer_append_text(to, setting->type == SETTING_POLICY ? settings->policy->name : field);
    }
}

void setting_describe(const struct setting *setting, struct buffer *to) {
    static const char *const forms[] = {
        [SETTING_NUMBER] = "N",       [SETTING_SIGNED] = "N",  [SETTING_SIZE] = "SIZE",
        [SETTING_EVENTS] = "LETTERS", [SETTING_TEXT] = "TEXT", [SETTING_WORDS] = "WORD..."};
    if (setting->type != SETTING_POLICY) {
        buffer_append_text(to, setting->choices ? setting->choices : forms[setting->type]);
        return;
    }
    for (size_t i = 0; policy_at(i); i++)
        buffer_printf(to, "%s%s", i ? "|" : "", policy_at(i)->name);
}
