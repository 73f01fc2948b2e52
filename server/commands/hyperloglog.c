/* PFADD, PFCOUNT and PFMERGE. Each works on copies of its strings, so an error changes nothing. */
#include "core/types/string/hyperloglog.h"
#include "server/commands/rows.h"

static struct byte_range part_hll(const struct call *call, uint64_t length) {
    (void)call;
    return (struct byte_range){0, min_u64(length, HLL_MOST_BYTES)};
}

/* Copies the key's HyperLogLog, or makes an empty one if `exists` is set to false. If the key holds
 * something else, replies so and returns false. */
static bool load(struct call *call, struct pager_key *key, struct hll *hll, bool *exists) {
    struct pager_value value;
    char *to = (char *)hll->bytes;
    enum pager_status status = keyspace_get(call->keyspace, key, &value);
    if (status == PAGER_OK) {
        struct byte_range part = part_hll(call, hll->length = value.length);
        status = string_use(call->keyspace, key, &value, part, true);
        if (status == PAGER_OK)
            status = string_visit(call->keyspace, &value, part, bytes_copy, &to);
    }
    if (call_failed(call, status)) return false;
    *exists = status == PAGER_OK;
    if (!*exists) hll_init(hll);
    if (hll_has_header(hll)) return true;
    reply_error(call->reply, "WRONGTYPE Key is not a valid HyperLogLog string value.");
    return false;
}

/* Unless it is `intact`, replies that it is corrupt. */
static bool check(struct call *call, bool intact) {
    if (!intact) reply_error(call->reply, "INVALIDOBJ Corrupted HLL object detected");
    return intact;
}

/* --- Changing --------------------------------------------------------------------------------- */

/* Plans a new string for the first key, which grows by at most `growth` bytes if it stays sparse.
 */
static void plan_store(const struct call *call, uint64_t growth, bool may_become_dense) {
    uint64_t old = keyspace_planned_value(call->keyspace, &call->keys[0]).length;
    old = clamp_u64(old, HLL_EMPTY_BYTES, HLL_MOST_BYTES);
    uint64_t most_sparse = min_u64(call->server->settings.hll_sparse_max_bytes, HLL_MOST_BYTES);
    uint64_t length = max_u64(old, min_u64(old + growth, most_sparse));
    if (may_become_dense || old + growth > most_sparse) length = max_u64(length, HLL_DENSE_BYTES);
    string_plan_set(call->keyspace, &call->keys[0], length, NULL, PLAN_PERHAPS);
}

static bool store(struct call *call, struct hll *hll) {
    struct pager_key *key = &call->keys[0];
    struct slice bytes = {(const char *)hll->bytes, hll->length};
    hll_forget_estimate(hll);
    return !call_failed(
        call, string_set(call->keyspace, key, bytes, NULL, keyspace_expiry(call->keyspace, key)));
}

static void plan_pfadd(const struct call *call) {
    bool needs_dense = false;
    for (size_t i = 2; i < call->argc; i++)
        needs_dense |= hll_hash(call->argv[i]).rank > HLL_MOST_SPARSE_RANK;
    plan_store(call, (call->argc - 2) * HLL_MOST_GROWTH, needs_dense);
}

static void command_pfadd(struct call *call) {
    struct hll hll;
    bool exists;
    if (!load(call, &call->keys[0], &hll, &exists)) return;
    bool changed = !exists;
    for (size_t i = 2; i < call->argc; i++) {
        enum hll_change change =
            hll_add(&hll, hll_hash(call->argv[i]), call->server->settings.hll_sparse_max_bytes);
        if (!check(call, change != HLL_CORRUPT)) return;
        changed |= change == HLL_RAISED;
    }
    if (!changed || store(call, &hll)) reply_integer(call->reply, changed);
}

static void plan_pfmerge(const struct call *call) {
    /* One byte of a sparse source raises up to four neighbours, which splits one run. */
    enum { GROWTH_PER_BYTE = HLL_MOST_GROWTH + 3 };
    uint64_t growth = 0;
    bool may_be_dense = false;
    for (size_t i = 1; i < call->key_count; i++) {
        uint64_t length = keyspace_planned_value(call->keyspace, &call->keys[i]).length;
        growth += excess_u64(length, HLL_HEADER_BYTES) * GROWTH_PER_BYTE;
        may_be_dense |= length >= HLL_DENSE_BYTES;
    }
    plan_store(call, growth, may_be_dense);
}

/* Adds the keys from `first` on to the union. If one is wrong, replies so and returns false. */
static bool unite(struct call *call, size_t first, struct hll_union *all, bool *any_dense) {
    struct hll hll;
    bool exists;
    for (size_t i = first; i < call->key_count; i++) {
        if (!load(call, &call->keys[i], &hll, &exists) || !check(call, hll_union_add(all, &hll)))
            return false;
        *any_dense |= hll_is_dense(&hll);
    }
    return true;
}

static void command_pfmerge(struct call *call) {
    struct hll hll;
    struct hll_union all = {0};
    bool exists, dense = false;
    if (!load(call, &call->keys[0], &hll, &exists) || !check(call, hll_union_add(&all, &hll)) ||
        !unite(call, 1, &all, &dense))
        return;
    /* The union has read all of it, so it is not corrupt. */
    if (dense) (void)hll_make_dense(&hll);
    for (unsigned index = 0; index < HLL_REGISTERS; index++)
        if (all.ranks[index])
            (void)hll_add(&hll, (struct hll_element){(uint16_t)index, all.ranks[index]},
                          call->server->settings.hll_sparse_max_bytes);
    if (store(call, &hll)) reply_ok(call->reply);
}

/* --- Counting --------------------------------------------------------------------------------- */

/* Saving the count in the header, as Redis does, would turn a read into a write to the disk. The
 * server remembers it under the fingerprint of the string's bytes instead, which is quick to
 * compute and cannot go out of date. False if the string is corrupt. */
static bool count_one(struct call *call, const struct hll *hll, int64_t *count) {
    if (hll_stored_estimate(hll, count)) return true;
    if (hll->length > HLL_MOST_BYTES) return false;
    struct fingerprint string = fingerprint_of(
        pager_secret(call->pager), (struct slice){(const char *)hll->bytes, hll->length});
    struct known_count *known =
        &call->server->known_counts[string.high % COUNT_OF(call->server->known_counts)];
    if (!fingerprints_equal(known->string, string)) {
        struct hll_union all = {0};
        if (!hll_union_add(&all, hll)) return false;
        *known = (struct known_count){string, hll_union_estimate(&all)};
    }
    *count = known->count;
    return true;
}

static void command_pfcount(struct call *call) {
    if (call->key_count == 1) {
        struct hll hll;
        bool exists;
        int64_t count;
        if (load(call, &call->keys[0], &hll, &exists) && check(call, count_one(call, &hll, &count)))
            reply_integer(call->reply, count);
        return;
    }
    struct hll_union all = {0};
    bool dense = false;
    if (unite(call, 0, &all, &dense)) reply_integer(call->reply, hll_union_estimate(&all));
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
const struct command hyperloglog_commands[] = {
    {.name = "pfadd", .handler = command_pfadd, .arity = -2, .flags = GROWS | FAST,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE)}, .plan = plan_pfadd, .part = part_hll,
     .docs = {"hyperloglog", "key [element ...]", "Adds elements to a HyperLogLog"}},
    {.name = "pfcount", .handler = command_pfcount, .arity = -2,
     .types = STRINGS, .keys = {KEYS_FROM(1, READ)}, .part = part_hll,
     .docs = {"hyperloglog", "key [key ...]", "Estimates how many different elements were added"}},
    {.name = "pfmerge", .handler = command_pfmerge, .arity = -2, .flags = GROWS,
     .types = STRINGS, .keys = {KEY(1, READ | WRITE), KEYS_FROM(2, READ)}, .plan = plan_pfmerge,
     .part = part_hll, .events.name = "pfadd",
     .docs = {"hyperloglog", "destination [key ...]", "Adds HyperLogLogs to another"}},
    {0},
};
/* clang-format on */
