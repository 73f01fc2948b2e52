#include "server/commands/table.h"

/* clang-format off */
extern const struct command string_commands[];
extern const struct command range_commands[];
extern const struct command bit_commands[];
extern const struct command bitfield_commands[];
extern const struct command bitop_commands[];
extern const struct command hyperloglog_commands[];
extern const struct command lcs_commands[];
extern const struct command counter_commands[];
extern const struct command hash_commands[];
extern const struct command set_commands[];
extern const struct command sorted_set_commands[];
extern const struct command sorted_set_range_commands[];
extern const struct command sorted_set_pop_commands[];
extern const struct command algebra_commands[];
extern const struct command list_commands[];
extern const struct command list_pop_commands[];
extern const struct command sort_commands[];
extern const struct command object_commands[];
extern const struct command key_commands[];
extern const struct command listing_commands[];
extern const struct command expiry_commands[];
extern const struct command transaction_commands[];
extern const struct command script_commands[];
extern const struct command pubsub_commands[];
extern const struct command session_commands[];
extern const struct command client_commands[];
extern const struct command admin_commands[];
extern const struct command config_commands[];
extern const struct command introspection_commands[];
extern const struct command page_commands[];

const struct command *const command_table[] = {
    string_commands,
    range_commands,
    bit_commands,
    bitfield_commands,
    bitop_commands,
    hyperloglog_commands,
    lcs_commands,
    counter_commands,
    hash_commands,
    set_commands,
    sorted_set_commands,
    sorted_set_range_commands,
    sorted_set_pop_commands,
    algebra_commands,
    list_commands,
    list_pop_commands,
    sort_commands,
    object_commands,
    key_commands,
    listing_commands,
    expiry_commands,
    transaction_commands,
    script_commands,
    pubsub_commands,
    session_commands,
    client_commands,
    admin_commands,
    config_commands,
    introspection_commands,
    page_commands,
    NULL,
};
/* clang-format on */
