/* OBJECT: how a value is stored, in Redis 7.0's words. */
#include "core/types/set.h"
#include "server/commands/elements.h"

static const char *encoding_of_string(struct call *call, struct pager_key *key) {
    enum { LONGEST_EMBEDDED = 44 };
    if (pager_paged_value(call->pager, key)) return "raw";
    struct slice bytes = collection_open(call_workspace(call), key, STRINGS)->object;
    int64_t number;
    if (text_to_integer(bytes, &number)) return "int";
    return bytes.length <= LONGEST_EMBEDDED ? "embstr" : "raw";
}

/* That release has no name for a packed list, or for a packed set of anything but integers. */
static const char *encoding_of_collection(struct collection *collection) {
    switch (collection->type) {
    case TYPE_LIST:
        return "quicklist";
    case TYPE_SET:
        return set_is_of_integers(collection) ? "intset" : "hashtable";
    case TYPE_SORTED_SET:
        return collection->packed ? "listpack" : "skiplist";
    default:
        return collection->packed ? "listpack" : "hashtable";
    }
}

static void command_object_encoding(struct call *call) {
    struct pager_key *key = &call->keys[0];
    const struct entry *entry = keyspace_find(call->keyspace, key);
    key->passing = true;
    if (!entry)
        reply_null(call->reply);
    else if (entry->type == TYPE_STRING)
        reply_text(call->reply, encoding_of_string(call, key));
    else
        reply_text(call->reply, encoding_of_collection(call_open(call, 0)));
}

static void command_object_refcount(struct call *call) {
    if (call_key_exists(call, &call->keys[0]))
        reply_integer(call->reply, 1);
    else
        reply_null(call->reply);
}

/* Redis too answers with an error for whichever of the two its policy does not keep. */
static void command_object_use(struct call *call) {
    if (call_key_exists(call, &call->keys[0]))
        reply_error(call->reply, "ERR idle time and access frequency are not tracked; PAGE WHERE "
                                 "says whether a key is warm enough to be in RAM");
    else
        reply_null(call->reply);
}

/* --- Rows ------------------------------------------------------------------------------------- */

/* clang-format off */
static const struct command object_subcommands[] = {
    {.name = "object|encoding", .handler = command_object_encoding, .arity = 3, .flags = STAGED,
     .types = ALL_TYPES, .keys = {KEY(2, READ)},
     .docs = {"generic", "key", "Says how a value is stored"}},
    {.name = "object|refcount", .handler = command_object_refcount, .arity = 3,
     .keys = {KEY(2, ENTRY)},
     .docs = {"generic", "key", "Returns 1, as no value is shared"}},
    {.name = "object|idletime", .handler = command_object_use, .arity = 3,
     .keys = {KEY(2, ENTRY)},
     .docs = {"generic", "key", "Returns an error, as no time is kept"}},
    {.name = "object|freq", .handler = command_object_use, .arity = 3,
     .keys = {KEY(2, ENTRY)},
     .docs = {"generic", "key", "Returns an error, as no frequency is kept"}},
    HELP("object", "generic"),
    {0},
};

const struct command object_commands[] = {
    {.name = "object", .arity = -2, .subcommands = object_subcommands,
     .docs = {"generic", "", "Commands about how values are stored"}},
    {0},
};
/* clang-format on */
