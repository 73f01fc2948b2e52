#include "tests/simulation/console.h"

#include "server/commands/table.h"
#include "server/scripting/scripting.h"
#include "tests/support/allocations.h"
#include "tests/support/as_script.h"

/* So that no reply fails for lack of memory after its command has run. */
#define REPLY_ROOM MIB

static void ignore_wake(struct pager_waiter *waiter) {
    (void)waiter;
}

static void connect_client(struct console *console) {
    console->client = (struct client){0};
    client_init(&console->client, &console->server, ignore_wake);
}

struct console *console_open(struct rig *rig) {
    struct console *console = allocate(sizeof *console);
    struct settings settings;
    allocations->exempt++;
    settings_init(&settings);
    allocations->exempt--;
    settings.maxmemory = GIB; /* which here only limits an argument */
    settings.maxdisk = rig->options.store.limit;
    settings.durability = rig->options.store.durability;
    settings.slowlog_threshold_us = -1;
    server_init(&console->server, &settings, command_table);
    console->server.keyspace = rig->keyspace;
    console->server.pager = rig->pager;
    console->rig = rig;
    connect_client(console);
    return console;
}

void console_close(struct console *console) {
    if (!console) return;
    client_release(&console->client, &console->server);
    pipeline_release(&console->pipeline);
    scripting_flush(&console->server);
    server_release(&console->server);
    if (console->reply) freeReplyObject(console->reply);
    free(console);
}

/* Gives the reader what the client's socket would have taken. */
static void receive(struct console *console, redisReader *reader) {
    struct buffer *replies = &console->client.reply.buffer;
    REQUIRE(redisReaderFeed(reader, buffer_bytes(replies).data, buffer_length(replies)) ==
            REDIS_OK);
    buffer_consume(replies, buffer_length(replies));
}

static const redisReply *take_reply(struct console *console) {
    struct client *client = &console->client;
    redisReader *reader = redisReaderCreate();
    if (console->reply) freeReplyObject(console->reply);
    console->reply = NULL;
    for (receive(console, reader); client->stream.running; receive(console, reader)) {
        rig_await(console->rig, &client->waiter);
        pipeline_run(&console->pipeline, &console->server, client);
    }
    REQUIRE(redisReaderGetReply(reader, (void **)&console->reply) == REDIS_OK);
    REQUIRE(console->reply);
    redisReaderFree(reader);
    return console->reply;
}

const redisReply *console_run_bytes(struct console *console, struct slice command) {
    static const redisReply queued = {.type = REDIS_REPLY_STATUS, .str = "QUEUED"};
    if (console->recording) {
        buffer_append(&console->recorded, command.data, command.length);
        return &queued;
    }
    struct client *client = &console->client;
    allocations->exempt++;
    buffer_append(&client->input, command.data, command.length);
    REQUIRE(buffer_reserve(&client->reply.buffer, REPLY_ROOM));
    allocations->exempt--;
    while (buffer_length(&client->input)) {
        rig_await(console->rig, &client->waiter);
        pipeline_run(&console->pipeline, &console->server, client);
    }
    client->hold.reasons &= ~(unsigned)HOLD_FOR_WRITE_OUT;
    const redisReply *reply = take_reply(console);
    if (client->state == CLIENT_CLOSING) {
        REQUIRE(allocations->refused);
        struct reply_hold hold = client->hold;
        client_release(client, &console->server);
        connect_client(console);
        client->hold = hold;
    }
    return reply;
}

static const redisReply *run_formatted(struct console *console, char *command, long long length) {
    REQUIRE(length > 0);
    const redisReply *reply = console_run_bytes(console, (struct slice){command, (size_t)length});
    redisFreeCommand(command);
    return reply;
}

const redisReply *console_run(struct console *console, const char *format, ...) {
    char *command;
    va_list arguments;
    va_start(arguments, format);
    int length = redisvFormatCommand(&command, format, arguments);
    va_end(arguments);
    return run_formatted(console, command, length);
}

const redisReply *console_run_argv(struct console *console, const struct slice *argv, size_t argc) {
    const char **words = allocate(argc * sizeof *words);
    size_t *lengths = allocate(argc * sizeof *lengths);
    for (size_t i = 0; i < argc; i++) {
        words[i] = argv[i].data;
        lengths[i] = argv[i].length;
    }
    char *command;
    long long length = redisFormatCommandArgv(&command, (int)argc, words, lengths);
    free(words);
    free(lengths);
    return run_formatted(console, command, length);
}

void console_begin_script(struct console *console) {
    console->recording = true;
}

const redisReply *console_run_script(struct console *console) {
    console->recording = false;
    struct slice argv[] = {slice_of("EVAL"), slice_of(RUN_EACH_SCRIPT), slice_of("0"),
                           buffer_bytes(&console->recorded)};
    const redisReply *reply = console_run_argv(console, argv, COUNT_OF(argv));
    buffer_release(&console->recorded);
    return reply;
}

redisReply *console_keep_reply(struct console *console) {
    redisReply *reply = console->reply;
    console->reply = NULL;
    return reply;
}

void console_acknowledge(struct console *console) {
    struct client *client = &console->client;
    while (!client_release_replies(client, &console->server,
                                   keyspace_commit(console->server.keyspace)))
        rig_await_ticket(console->rig, client->hold.ticket);
}

bool is_error(const redisReply *reply, const char *containing) {
    return reply->type == REDIS_REPLY_ERROR && strstr(reply->str, containing);
}
