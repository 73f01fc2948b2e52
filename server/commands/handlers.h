/* The handlers and their planners, by the file that holds them. */
#pragma once

#include "server/executor/values.h"

typedef void command_handler(struct call *call);
typedef void command_planner(const struct call *call);
typedef struct byte_range command_part(const struct call *call, uint64_t length);

/* strings.c */
command_handler command_get, command_mget, command_getdel, command_getex, command_set,
    command_setex, command_psetex, command_getset, command_mset, command_msetnx;
command_planner plan_getdel, plan_getex, plan_set, plan_setex, plan_getset, plan_mset, plan_msetnx;
unsigned set_more_access(const struct call *call);

/* ranges.c */
command_handler command_strlen, command_getrange, command_append, command_setrange, command_getbit,
    command_setbit, command_bitcount;
command_planner plan_append, plan_setrange, plan_setbit;
command_part part_getrange, part_append, part_setrange, part_bit, part_bitcount;

/* counters.c */
command_handler command_incr, command_decr, command_incrby, command_decrby, command_incrbyfloat;
command_planner plan_increment, plan_incrbyfloat;

/* keys.c */
command_handler command_del, command_exists, command_touch, command_type, command_rename,
    command_renamenx, command_copy, command_move, command_memory_usage, command_dbsize,
    command_flushdb, command_flushall, command_function_flush;
command_planner plan_del, plan_rename, plan_renamenx, plan_copy, plan_move, plan_flushdb,
    plan_flushall;

/* listing.c */
command_handler command_scan, command_keys, command_randomkey;

/* expiry.c */
command_handler command_expire, command_pexpire, command_expireat, command_pexpireat,
    command_persist, command_ttl, command_pttl, command_expiretime, command_pexpiretime;
command_planner plan_expire, plan_expireat, plan_persist;

/* transactions.c */
command_handler command_multi, command_exec, command_discard, command_watch, command_unwatch;

/* session.c */
command_handler command_ping, command_echo, command_quit, command_select, command_auth,
    command_hello, command_reset, command_readonly;

/* clients.c */
command_handler command_client_id, command_client_getname, command_client_setname,
    command_client_setinfo, command_client_info, command_client_list, command_client_kill;
/* If the name is not allowed, replies so and returns false. */
bool clients_set_name(struct call *call, struct slice name);

/* admin.c */
command_handler command_info, command_time, command_monitor, command_save, command_shutdown,
    command_slowlog_get, command_slowlog_len, command_slowlog_reset, command_latency_latest,
    command_latency_histogram;

/* config.c */
command_handler command_config_get, command_config_set, command_config_resetstat;

/* introspection.c */
command_handler command_help, command_command, command_command_count, command_command_list,
    command_command_info, command_command_docs, command_command_getkeys;

/* page.c */
command_handler command_page_where, command_page_out, command_page_in, command_page_sequential,
    command_page_stats;
command_planner plan_page_out;
