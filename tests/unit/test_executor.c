/* Real commands through the executor, on a client that has buffers and no socket. */
#include "tests/support/test.h"

#include "server/commands/table.h"
#include "server/engine.h"
#include "server/executor/pipeline.h"

struct bench {
    struct server server;
    struct io *io;
    struct pipeline pipeline;
    struct client client;
    unsigned waits; /* for the disk, by commands */
};

static void ignore_wake(struct pager_waiter *waiter) {
    (void)waiter;
}

static void set(struct settings *settings, const char *name, const char *value) {
    struct failure failure;
    REQUIRE_THAT(setting_apply(setting_find(slice_of(name)), settings, slice_of(value), &failure),
                 "%s", failure.text);
}

static struct bench *bench_open(const char *durability) {
    struct settings settings;
    struct failure failure;
    settings_init(&settings);
    set(&settings, "maxmemory", "8mb");
    set(&settings, "maxdisk", "64mb");
    set(&settings, "durability", durability);
    set(&settings, "dir", scratch_directory().data);
    struct bench *bench = allocate(sizeof *bench);
    server_init(&bench->server, &settings, command_table);
    REQUIRE_THAT(engine_open(&bench->server, 8, &bench->io, &failure), "%s", failure.text);
    client_init(&bench->client, &bench->server, ignore_wake);
    return bench;
}

static void bench_close(struct bench *bench) {
    client_release(&bench->client, &bench->server);
    pipeline_release(&bench->pipeline);
    keyspace_close(bench->server.keyspace);
    bench->io->close(bench->io);
    server_release(&bench->server);
    free(bench);
}

/* Turns as the event loop does, until all the input has run and its replies may be sent. */
static void finish(struct bench *bench) {
    struct client *client = &bench->client;
    struct keyspace *keyspace = bench->server.keyspace;
    for (;;) {
        pipeline_run(&bench->pipeline, &bench->server, client);
        bench->waits += client->state == CLIENT_AWAITS_READ;
        bool released = client_release_replies(client, &bench->server, keyspace_commit(keyspace));
        if (released && !buffer_length(&client->input)) return;
        do {
            (void)keyspace_work(keyspace);
            (void)bench->io->poll(bench->io, false);
        } while (pager_waiting(&client->waiter));
    }
}

static void expect(struct bench *bench, const char *commands, const char *expected) {
    struct buffer *replies = &bench->client.reply.buffer;
    buffer_append_text(&bench->client.input, commands);
    finish(bench);
    buffer_append(replies, "", 1);
    assert_string_equal(buffer_bytes(replies).data, expected);
    buffer_consume(replies, buffer_length(replies));
}

TEST(a_command_waits_only_for_the_values_that_its_row_asks_for) {
    struct bench *bench = bench_open("writeback");
    expect(bench, "MSET a 1 b 2 c 3 d 4\r\nPAGE OUT a b c d\r\n", "+OK\r\n:4\r\n");
    expect(bench, "EXISTS a\r\nTTL a\r\nSET b 5\r\nRENAME b c\r\n", ":1\r\n:-1\r\n+OK\r\n+OK\r\n");
    assert_int_equal(bench->waits, 0);
    expect(bench, "SET a 6 GET\r\n", "$1\r\n1\r\n");
    assert_int_equal(bench->waits, 1);
    bench_close(bench);
}

TEST(a_transaction_waits_once_for_all_its_values_in_any_database) {
    struct bench *bench = bench_open("writeback");
    expect(bench, "SELECT 1\r\nSET a 10\r\nPAGE OUT a\r\nSELECT 0\r\nSET a 20\r\nPAGE OUT a\r\n",
           "+OK\r\n+OK\r\n:1\r\n+OK\r\n+OK\r\n:1\r\n");
    expect(bench, "MULTI\r\nSELECT 1\r\nINCR a\r\nSELECT 0\r\nINCR a\r\nEXEC\r\n",
           "+OK\r\n+QUEUED\r\n+QUEUED\r\n+QUEUED\r\n+QUEUED\r\n*4\r\n+OK\r\n:11\r\n+OK\r\n:21\r\n");
    assert_int_equal(bench->waits, 1);
    bench_close(bench);
}

TEST(the_reply_to_a_write_is_held_until_it_is_synced) {
    struct bench *bench = bench_open("always");
    buffer_append_text(&bench->client.input, "SET a 1\r\n");
    finish(bench);
    buffer_append_text(&bench->client.input, "SET a 2\r\n");
    pipeline_run(&bench->pipeline, &bench->server, &bench->client);
    assert_true(client_replies_held(&bench->client));
    expect(bench, "", "+OK\r\n+OK\r\n");
    assert_false(client_replies_held(&bench->client));
    bench_close(bench);
}

static void require_plan_if_it_changes_keys(const struct command *row) {
    bool changes = (row->keys[0].access | row->keys[1].access) & (KEY_WRITE | KEY_DELETE);
    REQUIRE_THAT((changes && !(row->flags & (COMMAND_STAGED | COMMAND_SCRIPTS))) ==
                     (row->plan != NULL),
                 "%s", row->name);
}

TEST(every_row_that_changes_keys_has_a_plan) {
    struct command_index index;
    command_index_init(&index, command_table);
    for (size_t i = 0; i < index.count; i++) {
        const struct command *row = index.rows[i];
        require_plan_if_it_changes_keys(row);
        for (const struct command *sub = row->subcommands; sub && sub->name; sub++)
            require_plan_if_it_changes_keys(sub);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_command_waits_only_for_the_values_that_its_row_asks_for),
        cmocka_unit_test(a_transaction_waits_once_for_all_its_values_in_any_database),
        cmocka_unit_test(the_reply_to_a_write_is_held_until_it_is_synced),
        cmocka_unit_test(every_row_that_changes_keys_has_a_plan),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
