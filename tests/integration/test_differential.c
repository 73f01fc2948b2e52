/* Seeded random commands go to framecache and to a real redis-server, and the replies must agree.
 * Between batches, keys are paged out at random. FRAMECACHE_SEEDS=N runs more. */
#include <inttypes.h>
#include <unistd.h>

#include "protocol/reply.h"
#include "tests/support/redis.h"

enum { OURS, REDIS, SIDES };
enum { CLIENTS = 2, BATCHES = 1500, BATCH = 8, MOST_QUEUED = 4096, KEYS = 8 };

/* How two replies are compared. */
enum likeness { EXACT, ABOUT, ANY_ORDER, SCANNED, SAME_TYPE };

/* In a template, each lower-case letter after % is replaced by something random:
 * k key, v value, i integer, o offset, f decimal, t time, d database, p pattern, b bit, and
 * s, g and e by options of SET, GETEX and EXPIRE. For long strings there are l, a long value, and
 * n and m, offsets in bytes and in bits that are close to the edge of a page. */
struct pattern {
    const char *template;
    enum likeness likeness;
};

static const struct pattern general[] = {
/* clang-format off */
#define SAME(template) {template, EXACT}
    SAME("SET %k %v"), SAME("set %k %v"), SAME("SET %k %i"), SAME("SET %k %v %s"),
    SAME("SET %k %v %s %s"), SAME("SET %k %v %s %s %s"), SAME("GET %k"), SAME("GeT %k"),
    SAME("MGET %k %k %k"), SAME("MSET %k %v %k %v"), SAME("MSETNX %k %v %k %v"), SAME("SETNX %k %v"),
    SAME("SETEX %k %t %v"), SAME("PSETEX %k %t %v"), SAME("GETSET %k %v"), SAME("GETDEL %k"),
    SAME("GETEX %k %g"), SAME("GETEX %k %g %g"), SAME("APPEND %k %v"), SAME("STRLEN %k"),
    SAME("GETRANGE %k %i %i"), SAME("SUBSTR %k %i %i"), SAME("SETRANGE %k %o %v"),
    SAME("INCR %k"), SAME("DECR %k"), SAME("INCRBY %k %i"), SAME("DECRBY %k %i"),
    SAME("INCRBYFLOAT %k %f"), SAME("GETBIT %k %i"), SAME("SETBIT %k %o %b"), SAME("BITCOUNT %k"),
    SAME("BITCOUNT %k %i %i"), SAME("BITCOUNT %k %i %i BIT"), SAME("BITCOUNT %k %i %i %v"),
    SAME("DEL %k %k"), SAME("UNLINK %k"), SAME("EXISTS %k %k %k"), SAME("TOUCH %k %k"),
    SAME("TYPE %k"), SAME("RENAME %k %k"), SAME("RENAMENX %k %k"), SAME("COPY %k %k"),
    SAME("COPY %k %k REPLACE"), SAME("COPY %k %k DB %d replace"), SAME("MOVE %k %d"),
    SAME("EXPIRE %k %t"), SAME("EXPIRE %k %t %e"), SAME("PEXPIRE %k %t %e %e"),
    SAME("EXPIREAT %k %t %e"), SAME("PEXPIREAT %k %t"), SAME("PERSIST %k"),
    {"TTL %k", ABOUT}, {"PTTL %k", ABOUT}, {"EXPIRETIME %k", ABOUT}, {"PEXPIRETIME %k", ABOUT},
    {"KEYS %p", ANY_ORDER}, {"SCAN 0 COUNT 999 MATCH %p", SCANNED},
    {"SCAN 0 COUNT 999 TYPE string", SCANNED}, {"SCAN 0 TYPE hash COUNT 999", SCANNED},
    {"RANDOMKEY", SAME_TYPE}, {"MEMORY USAGE %k", SAME_TYPE}, {"MEMORY USAGE %k SAMPLES %i", SAME_TYPE},
    SAME("DBSIZE"), SAME("SELECT %d"), SAME("SELECT 0"), SAME("MULTI"), SAME("EXEC"), SAME("EXEC"),
    SAME("EXEC"), SAME("EXEC"), SAME("EXEC"), SAME("WATCH %k"), SAME("WATCH %k %k"),
    /* The last RARE_TEMPLATES start here. */
    SAME("FLUSHDB"), SAME("FLUSHALL async"), SAME("FLUSHDB %v"), SAME("DISCARD"), SAME("UNWATCH"),
    SAME("PING"), SAME("PING %v"), SAME("ECHO %v"), SAME("READONLY"), SAME("FUNCTION FLUSH"),
    SAME("FUNCTION FLUSH %v"), SAME("NOSUCH %v %v"), SAME("CLIENT %v"), SAME("CONFIG"),
    SAME("CLIENT SETNAME %k"), SAME("CLIENT GETNAME"), SAME("CLIENT KILL ID %v %v"),
    SAME("CLIENT KILL 0.0.0.0:0"), SAME("CLIENT LIST TYPE pubsub"), SAME("CLIENT LIST %v"),
    SAME("AUTH %v"), SAME("AUTH default %v"), SAME("AUTH %v %v"), SAME("HELLO 4"), SAME("HELLO 2 option"),
    SAME("SCAN 0 COUNT %v %v"), SAME("SCAN x%v"), SAME("SLOWLOG GET -2"), SAME("LATENCY LATEST"),
    SAME("COMMAND GETKEYS MSET %k %v %k %v"), SAME("COMMAND GETKEYS COPY %k %k"),
    SAME("COMMAND GETKEYS PING %v"), SAME("COMMAND GETKEYS GET %k %k"), SAME("COMMAND GETKEYS no such"),
    SAME("COMMAND INFO nosuch"), SAME("COMMAND DOCS nosuch"), SAME("CONFIG GET databases"),
    SAME("CONFIG SET nosuch %v"), SAME("CONFIG SET databases 3"), SAME("SHUTDOWN %k"),
    SAME("INFO nosuch"), {"TIME", SAME_TYPE}, {"CLIENT ID", SAME_TYPE},
    /* clang-format on */
};

enum { RARE_TEMPLATES = 43 };

/* These make strings of pages, and edit and read them across the edges of the pages. */
static const struct pattern paged[] = {
    /* clang-format off */
    SAME("SET %k %l"), SAME("SET %k %l %s"), SAME("SET %k %v"), SAME("MSET %k %l %k %l"),
    SAME("MSETNX %k %l %k %v"), SAME("SETEX %k %t %l"), SAME("GETSET %k %l"), SAME("GETSET %k %v"),
    SAME("GET %k"), SAME("MGET %k %k"), SAME("GETDEL %k"), SAME("GETEX %k %g"), SAME("STRLEN %k"),
    SAME("APPEND %k %v"), SAME("APPEND %k %l"), SAME("SETRANGE %k %n %v"), SAME("SETRANGE %k %n %v"),
    SAME("SETRANGE %k %n %l"), SAME("SETRANGE %k %o %l"), SAME("GETRANGE %k %n %n"),
    SAME("GETRANGE %k %n %i"), SAME("GETRANGE %k -%n %i"), SAME("GETRANGE %k %i %n"),
    SAME("SETBIT %k %m %b"), SAME("SETBIT %k %m 1"), SAME("GETBIT %k %m"), SAME("BITCOUNT %k"),
    SAME("BITCOUNT %k %n %n"), SAME("BITCOUNT %k %m %m BIT"), SAME("BITCOUNT %k -%m %i BIT"),
    SAME("INCR %k"), SAME("INCRBYFLOAT %k %f"), SAME("RENAME %k %k"), SAME("RENAMENX %k %k"),
    SAME("COPY %k %k REPLACE"), SAME("COPY %k %k DB %d"), SAME("MOVE %k %d"), SAME("DEL %k"),
    SAME("EXPIRE %k %t"), SAME("PERSIST %k"), SAME("MULTI"), SAME("MULTI"), SAME("EXEC"), SAME("EXEC"),
    /* clang-format on */
};

struct client {
    FILE *replies[SIDES];
    enum likeness queued[MOST_QUEUED];
    size_t queued_count;
};

struct run {
    struct process servers[SIDES];
    struct client clients[CLIENTS];
    uint64_t random, times;
    bool long_strings; /* two commands in three are from `paged` */
};

/* --- Making commands -------------------------------------------------------------------------- */

#define PICK(run, ...)                                                                             \
    pick(run, (const char *const[]){__VA_ARGS__}, COUNT_OF(((const char *const[]){__VA_ARGS__})))

static const char *pick(struct run *run, const char *const *choices, size_t count) {
    return choices[random_below(&run->random, count)];
}

static struct slice key_at(size_t index) {
    static const struct slice keys[KEYS] = {{"a", 1},   {"b", 1},       {"ab", 2},  {"", 0},
                                            {"a b", 3}, {"k\0\r\n", 4}, {"[a]", 3}, {0}};
    static char long_key[3000];
    memset(long_key, 'k', sizeof long_key);
    return keys[index].data ? keys[index] : (struct slice){long_key, sizeof long_key};
}

static void add_integer(struct run *run, struct buffer *word) {
    if (random_below(&run->random, 5))
        buffer_printf(word, "%d", (int)random_below(&run->random, 60) - 30);
    else
        buffer_append_text(word,
                           PICK(run, "9223372036854775807", "-9223372036854775808", "5000", "-5000",
                                "9223372036854775808", "4294967296", "01", "1.5", " 1", "x", ""));
}

/* Never close to now, as a duration or as a date, nor to any other, so that clocks do not matter.
 */
static void add_time(struct run *run, struct buffer *word) {
    if (random_below(&run->random, 5))
        buffer_printf(word, "%" PRIu64,
                      100000000000000 + (++run->times * 7919 % 100003) * 10000000);
    else
        buffer_append_text(word, PICK(run, "0", "-1", "-9223372036854775808", "9223372036854775807",
                                      "-9223372036854776", "1.5", "x"));
}

static void add_bytes(struct run *run, struct buffer *word, size_t length) {
    random_bytes(buffer_reserve(word, length), length, random_next(&run->random));
    word->data[word->end] = '#'; /* so that it is no number or option by chance */
    word->end += length;
}

/* Within two bytes of the edge of a page, or of a length at which a string is stored or sent in
 * another way. */
static size_t near_an_edge(struct run *run) {
    static const size_t edges[] = {4 * KIB,  8 * KIB,  16 * KIB, 20 * KIB, 32 * KIB,
                                   64 * KIB, 64 * KIB, 68 * KIB, 96 * KIB, 128 * KIB};
    size_t edge = edges[random_below(&run->random, COUNT_OF(edges))];
    if (!random_below(&run->random, 30)) edge = (2 + random_below(&run->random, 2)) * MIB;
    return edge - 2 + random_below(&run->random, 5);
}

static void add_bit_offset(struct run *run, struct buffer *word) {
    size_t byte = near_an_edge(run);
    buffer_printf(word, "%" PRIu64, 8 * byte + random_below(&run->random, 8));
}

static void add_value(struct run *run, struct buffer *word) {
    if (random_below(&run->random, 3)) {
        buffer_append_text(word,
                           PICK(run, "", "0", "7", "-3", "1.5", "abc", "BYTE", "a\r\nb", "1e3"));
        return;
    }
    add_bytes(run, word, random_size(&run->random, 1, 6000));
}

static void add_random(struct run *run, char kind, struct buffer *word) {
    struct slice key = key_at(random_below(&run->random, KEYS));
    if (kind == 'k') buffer_append(word, key.data, key.length);
    if (kind == 'v') add_value(run, word);
    if (kind == 'l') add_bytes(run, word, near_an_edge(run));
    if (kind == 'n') buffer_printf(word, "%zu", near_an_edge(run));
    if (kind == 'm') add_bit_offset(run, word);
    if (kind == 'i') add_integer(run, word);
    if (kind == 't') add_time(run, word);
    if (kind == 'o')
        buffer_append_text(word,
                           PICK(run, "0", "1", "7", "30", "100", "2000", "-1", "x", "4294967296"));
    if (kind == 'f')
        buffer_append_text(word, PICK(run, "1", "0.1", "-2.5", "1e30", "-1e-30", "inf", "nan",
                                      "0x10", " 1", "1 ", "", "1e9999"));
    if (kind == 'd')
        buffer_append_text(word,
                           PICK(run, "0", "0", "1", "1", "15", "16", "-1", "x", "4294967296"));
    if (kind == 'p')
        buffer_append_text(word, PICK(run, "*", "**", "a*", "?", "[a-b]*", "[^a]*", "\\[a]", "*b",
                                      "k*", "", "[", "a[ ]b"));
    if (kind == 'b') buffer_append_text(word, PICK(run, "0", "1", "1", "2", "x"));
    if (kind == 'e') buffer_append_text(word, PICK(run, "NX", "xx", "GT", "LT", "GT", "LT", "no"));
}

static void expand_options(struct run *run, const char *template, struct buffer *expanded) {
    for (bool option; *template; template += option ? 2 : 1) {
        option = template[0] == '%' && strchr("sg", template[1]);
        if (option && template[1] == 's')
            buffer_append_text(expanded, PICK(run, "NX", "XX", "get", "GET", "KEEPTTL", "EX %t",
                                              "px %t", "EXAT %t", "PXAT %t", "EX", "PERSIST"));
        else if (option)
            buffer_append_text(expanded, PICK(run, "PERSIST", "EX %t", "PX %t", "EXAT %t",
                                              "PXAT %t", "PXAT 1", "NX"));
        else
            buffer_append(expanded, template, 1);
    }
    buffer_append(expanded, "", 1);
}

/* Now and then a command loses its last argument, or gains one. */
static void add_command(struct run *run, const char *template, struct reply *request) {
    struct buffer expanded = {0};
    struct reply words = {0};
    size_t count = 0;
    expand_options(run, template, &expanded);
    uint64_t dice = strstr(template, "%k") && !strstr(template, "SHUTDOWN")
                        ? random_below(&run->random, 80)
                        : 2;
    char *last = strrchr(expanded.data, ' ');
    if (dice == 0 && last) *last = '\0';
    for (char *rest = expanded.data, *part; (part = strsep(&rest, " ")); count++) {
        struct buffer word = {0};
        char *percent = strchrnul(part, '%');
        buffer_append(&word, part, (size_t)(percent - part));
        if (*percent) add_random(run, percent[1], &word);
        reply_bulk(&words, buffer_bytes(&word));
        buffer_release(&word);
    }
    if (dice == 1) reply_text(&words, "extra");
    reply_array(request, count + (dice == 1));
    buffer_append(&request->buffer, words.buffer.data, words.buffer.end);
    buffer_release(&words.buffer);
    buffer_release(&expanded);
}

/* --- Comparing replies ------------------------------------------------------------------------ */

/* Appends one reply, in any version of RESP, as it came. */
static void read_reply(FILE *from, struct buffer *to) {
    char *line = NULL;
    size_t capacity = 0;
    for (long pending = 1; pending > 0; pending--) {
        ssize_t length = getline(&line, &capacity, from);
        REQUIRE(length > 2);
        buffer_append(to, line, (size_t)length);
        long number = strtol(line + 1, NULL, 10);
        if (number > 0 && strchr("*~%", line[0])) pending += line[0] == '%' ? 2 * number : number;
        if (number < 0 || !strchr("$=", line[0])) continue;
        size_t body = (size_t)number + 2;
        REQUIRE(fread(buffer_reserve(to, body), 1, body, from) == body);
        to->end += body;
    }
    free(line);
}

/* Splits an array into its elements. The caller releases them. */
static size_t elements_of(struct slice array, struct buffer *elements, size_t most) {
    char *first;
    size_t count = strtoull(array.data + 1, &first, 10);
    REQUIRE(count <= most);
    FILE *stream =
        count ? fmemopen(first + 2, array.length - (size_t)(first + 2 - array.data), "r") : NULL;
    for (size_t i = 0; i < count; i++) {
        elements[i] = (struct buffer){0};
        read_reply(stream, &elements[i]);
    }
    REQUIRE(!stream || fclose(stream) == 0);
    return count;
}

/* The same for any order of an array's elements. */
static uint64_t digest_of(struct slice array) {
    struct buffer elements[KEYS + 1];
    uint64_t sum = 0;
    for (size_t i = elements_of(array, elements, KEYS + 1); i-- > 0; buffer_release(&elements[i])) {
        uint64_t hash = 0;
        for (size_t at = 0; at < elements[i].end; at++)
            hash = random_next(&hash) + (uint8_t)elements[i].data[at];
        sum += hash;
    }
    return sum;
}

static bool alike(struct slice ours, struct slice theirs, enum likeness likeness) {
    static const char finished_scan[] = "*2\r\n$1\r\n0\r\n";
    if (slices_equal(ours, theirs)) return true;
    if (likeness == EXACT || ours.data[0] != theirs.data[0] || ours.data[0] == '-' ||
        ours.data[1] == '-' || theirs.data[1] == '-')
        return false;
    if (likeness == SAME_TYPE) return true;
    if (likeness == ABOUT)
        return llabs(strtoll(ours.data + 1, NULL, 10) - strtoll(theirs.data + 1, NULL, 10)) < 20000;
    size_t skip = likeness == SCANNED ? sizeof finished_scan - 1 : 0;
    return ours.length == theirs.length && memcmp(ours.data, theirs.data, skip) == 0 &&
           digest_of((struct slice){ours.data + skip, ours.length - skip}) ==
               digest_of((struct slice){theirs.data + skip, theirs.length - skip});
}

static bool transactions_alike(const struct client *client, struct slice ours,
                               struct slice theirs) {
    static struct buffer elements[SIDES][MOST_QUEUED];
    size_t count = elements_of(ours, elements[OURS], MOST_QUEUED);
    REQUIRE(count == elements_of(theirs, elements[REDIS], MOST_QUEUED));
    bool same = count <= client->queued_count;
    for (size_t i = 0; i < count; i++) {
        same = same && alike(buffer_bytes(&elements[OURS][i]), buffer_bytes(&elements[REDIS][i]),
                             client->queued[client->queued_count - count + i]);
        for (size_t side = 0; side < SIDES; side++) buffer_release(&elements[side][i]);
    }
    return same;
}

static void show(const char *label, struct slice bytes) {
    struct buffer quoted = {0};
    text_quote(&quoted, (struct slice){bytes.data, min_u64(bytes.length, 300)});
    print_error("%s: %.*s\n", label, (int)quoted.end, quoted.data);
    buffer_release(&quoted);
}

static void compare_next(struct client *client, const struct pattern *pattern,
                         struct slice request) {
    struct buffer replies[SIDES] = {0};
    for (size_t side = 0; side < SIDES; side++) read_reply(client->replies[side], &replies[side]);
    struct slice ours = buffer_bytes(&replies[OURS]), theirs = buffer_bytes(&replies[REDIS]);
    bool executed = strcmp(pattern->template, "EXEC") == 0 && ours.data[0] == '*' &&
                    theirs.data[0] == '*' && ours.data[1] != '-' && theirs.data[1] != '-';
    if (!(executed ? transactions_alike(client, ours, theirs)
                   : alike(ours, theirs, pattern->likeness))) {
        show("request", request);
        show("framecache", ours);
        show("redis", theirs);
        STOP("the replies differ");
    }
    if (executed) client->queued_count = 0;
    if (slices_equal(ours, slice_of("+QUEUED\r\n"))) {
        REQUIRE(client->queued_count < MOST_QUEUED);
        client->queued[client->queued_count++] = pattern->likeness;
    }
    for (size_t side = 0; side < SIDES; side++) buffer_release(&replies[side]);
}

/* --- Running ---------------------------------------------------------------------------------- */

static const struct pattern *choose_pattern(struct run *run) {
    if (run->long_strings && random_below(&run->random, 3))
        return &paged[random_below(&run->random, COUNT_OF(paged))];
    bool rare = !random_below(&run->random, 6);
    return &general[random_below(&run->random, COUNT_OF(general) - (rare ? 0 : RARE_TEMPLATES))];
}

static void run_batch(struct run *run, struct client *client) {
    size_t count = 1 + random_below(&run->random, BATCH), ends[BATCH + 1] = {0};
    const struct pattern *chosen[BATCH];
    struct reply request = {0};
    for (size_t i = 0; i < count; i++) {
        chosen[i] = choose_pattern(run);
        add_command(run, chosen[i]->template, &request);
        ends[i + 1] = request.buffer.end;
    }
    for (size_t side = 0; side < SIDES; side++)
        socket_send(fileno(client->replies[side]), buffer_bytes(&request.buffer));
    for (size_t i = 0; i < count; i++)
        compare_next(client, chosen[i],
                     (struct slice){request.buffer.data + ends[i], ends[i + 1] - ends[i]});
    buffer_release(&request.buffer);
}

static void page_out_some(struct run *run, redisContext *pager) {
    redis_expect(pager, "OK", "SELECT %s", PICK(run, "0", "0", "0", "1", "15"));
    struct slice keys[3];
    for (size_t i = 0; i < COUNT_OF(keys); i++) keys[i] = key_at(random_below(&run->random, KEYS));
    redis_expect(pager, "*", "PAGE OUT %b %b %b", keys[0].data, keys[0].length, keys[1].data,
                 keys[1].length, keys[2].data, keys[2].length);
}

static void open_client(struct run *run, struct client *client, bool resp3) {
    for (size_t side = 0; side < SIDES; side++) {
        int fd = socket_connect(run->servers[side].port);
        REQUIRE((client->replies[side] = fdopen(fd, "r")));
        socket_send(fd, slice_of(resp3 ? "HELLO 3\n" : "HELLO 2\n"));
        struct buffer greeting = {0};
        read_reply(client->replies[side], &greeting);
        REQUIRE(greeting.data && greeting.data[0] == (resp3 ? '%' : '*'));
        buffer_release(&greeting);
    }
}

static void run_seed(uint64_t seed, bool long_strings) {
    static const char *const durabilities[] = {"always", "writeback", "everysec"};
    struct run *run = allocate(sizeof *run);
    run->random = seed;
    run->long_strings = long_strings;
    /* With every other seed, some long strings are larger than the pool. */
    run->servers[OURS] =
        process_new(text_of("--frame-size %u --durability %s --maxmemory %s", 16U << seed % 4,
                            durabilities[seed % 3], long_strings && seed % 2 ? "2mb" : "256mb")
                        .data);
    run->servers[REDIS] = process_new_redis("");
    for (size_t i = 0; i < CLIENTS; i++) open_client(run, &run->clients[i], (seed + i) % 2);
    redisContext *pager = redis_connect(&run->servers[OURS]);
    for (unsigned batch = 0; batch < BATCHES; batch++) {
        page_out_some(run, pager);
        run_batch(run, &run->clients[random_below(&run->random, CLIENTS)]);
    }
    assert_true(redis_stat(pager, "references", "faults") > BATCHES / 10);
    redisFree(pager);
    for (size_t side = 0; side < SIDES; side++) {
        for (size_t i = 0; i < CLIENTS; i++) REQUIRE(fclose(run->clients[i].replies[side]) == 0);
        process_finish(&run->servers[side]);
    }
    free(run);
}

/* Replies differ in small ways between Redis's releases, and 7.0's are the ones that are matched.
 */
static bool oracle_is_redis_7_0(void) {
    struct process redis = process_prepare();
    process_spawn(&redis, "redis-server --version");
    assert_int_equal(process_wait(&redis), 0);
    char *version = process_log(&redis);
    bool is = strstr(version, " v=7.0.");
    if (!is) print_message("skipped: it needs Redis 7.0, not %s", version);
    free(version);
    process_finish(&redis);
    return is;
}

static void run_seeds(uint64_t usual, bool long_strings) {
    if (!oracle_is_redis_7_0()) skip();
    const char *wanted = getenv("FRAMECACHE_SEEDS");
    for (uint64_t seed = 1; seed <= (wanted ? strtoull(wanted, NULL, 10) : usual); seed++) {
        print_message("seed %" PRIu64 "\n", seed);
        run_seed(seed, long_strings);
    }
}

TEST(every_reply_agrees_with_redis) {
    run_seeds(4, false);
}

TEST(replies_about_long_strings_agree_with_redis) {
    run_seeds(3, true);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_reply_agrees_with_redis),
        cmocka_unit_test(replies_about_long_strings_agree_with_redis),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
