/* The trace readers give the same requests for every form of a file, or say what is wrong. */
#include <inttypes.h>
#include <zstd.h>

#include "protocol/buffer.h"
#include "tests/lab/shell.h"
#include "toolkit/trace/trace.h"

/* Appends "r key 10|", with "@database" and "#key size" where they are not the usual. A time to
 * live is " +60000", or " ?60000" if it applies only to a key that has none. */
static void describe(const struct trace_request *request, struct buffer *to) {
    static const char letters[] = "rwfdx";
    buffer_printf(to, "%c %.*s", letters[request->action], (int)request->key.length,
                  request->key.data);
    if (request->database) buffer_printf(to, "@%u", request->database);
    if (request->key_size != request->key.length) buffer_printf(to, "#%u", request->key_size);
    if (request->value_size != TRACE_NO_SIZE) buffer_printf(to, " %u", request->value_size);
    if (request->ttl_ms)
        buffer_printf(to, " %c%" PRIu64, request->ttl_rule == TRACE_TTL_SET ? '+' : '?',
                      request->ttl_ms);
    buffer_append_text(to, "|");
}

/* The requests in the file "trace", or "!" and the failure; for the caller to free. */
static char *read_trace(struct trace_options options) {
    struct text path = shell_path("trace");
    struct failure failure;
    struct buffer got = {0};
    options.path = path.data;
    struct trace *trace = trace_open(&options, false, &failure);
    for (struct trace_request request; trace && trace_next(trace, &request);)
        describe(&request, &got);
    if (!trace || !trace_check(trace, &failure)) {
        buffer_rewind(&got, 0);
        buffer_printf(&got, "!%s", failure.text);
    }
    trace_close(trace);
    buffer_append(&got, "", 1);
    return got.data;
}

/* `expected` is the requests, or "!" and part of the failure. */
static void expect_file(struct trace_options options, const char *expected) {
    char *got = read_trace(options);
    if (*expected == '!')
        REQUIRE_THAT(*got == '!' && strstr(got, expected + 1), "%s, not %s", got, expected);
    else
        REQUIRE_THAT(strcmp(got, expected) == 0, "%.300s, not %.300s", got, expected);
    free(got);
}

struct example {
    const char *text, *expected;
    struct trace_options options;
};

#define USUAL .options = {0}

static void expect_all(const struct example *examples, size_t count) {
    for (size_t i = 0; i < count; i++) {
        shell_write("trace", examples[i].text);
        expect_file(examples[i].options, examples[i].expected);
    }
}

TEST(one_key_per_line) {
    static const char clean[] = "r 7|r 8|r 7|";
    static const struct example examples[] = {
        {"7\n8\n7\n", clean, USUAL},
        {"7\r8\r7", clean, USUAL},
        {"\n 7 \n\n\t8\t\n  \n7\xC2\xA0\n\n", clean, USUAL},
        {"\"7\"\n8\n7\n", clean, USUAL},
        {"Key\n7\n8\n7\n", clean, USUAL},
        {"Hits in May\n\nkey\n7\n8\n7\n", clean, USUAL},
        {"Hits in May\n7\n8\n7\n", "!line 1: 'Hits in May' is unlike", USUAL},
        {"Hits in May\n7\n8\n7\n", clean, {.skip_lines = 1}},
        {"lba\n7\n8\n7\n", "!line 1: 'lba' is unlike", USUAL},
        {"lba\n7\n8\n7\n", clean, {.header = TRACE_HEADER_YES}},
        {"key\n7\n", "r key|r 7|", {.header = TRACE_HEADER_NO}},
        {"key:1AY&SY\n", "r key:1AY&SY|", USUAL},
        {"a\nkey\nb\n", "r a|r key|r b|", USUAL},
        {"key\n7\nkey\n8\n", "!line 3: the header 'key' comes again", USUAL},
        {"7 8 7\n", "!line 1: '7 8 7' may not be one key", USUAL},
        {"7\n8\n\nfirst_of_two;x\n", "!line 4: 'first_of_two;x' may not be one key", USUAL},
        {"7\n8\n9\na,comma_early_in_a_long_key\n", "!line 4", USUAL},
        {"a b\nc,d\n", "r a b|r c,d|", {.format = TRACE_KEYS}},
        {"\n\n", "!it holds no requests", USUAL},
        {"key\n", "!it holds no requests", USUAL},
    };
    expect_all(examples, COUNT_OF(examples));
}

TEST(csv) {
    static const char clean[] = "r a 10|w b 20|";
    static const struct example examples[] = {
        {"time,key,size,op\n1,a,10,get\n2,b,20,SET\n", clean, USUAL},
        {"Op;Value Size;Key\nread;10;a\n;;\nwrite;20;b\n", clean, USUAL},
        {"key\tsize\top\t\na\t10.0\tr\t\nb\t20\tw\t\n", clean, USUAL},
        {"key | size | op\na | 10 | get\nb | 20 | set\n", clean, USUAL},
        {"sep=,\nMay, by hour\n\"key\",\"size\",op\n\"a\",\"10\",get\nb,20,set\n", clean, USUAL},
        {"x,y,z\na,10,get\nb,20,set\n",
         clean,
         {.key_column = "X", .size_column = "y", .op_column = "3"}},
        {"get  a 10\nset b 20\n",
         clean,
         {.separator = "space", .key_column = "2", .size_column = "3", .op_column = "1"}},
        {"key,size\n\"a,\"\"b\"\"\",\n", "r a,\"b\"|", USUAL},
        {"key,size,op\na,x,y\n", "r a|", {.size_column = "none", .op_column = "none"}},
        {"key,size,op\na,1,append\na,1,delete\n", "w a|d a|", USUAL},
        {"1,a\n2,b\n", "!line 1: which column of '1,a' has the keys?", USUAL},
        {"id,url\n1,/a\n", "!which column", USUAL},
        {"t,name\n1,a\n2,b\n", "!line 1: 't,name' is unlike", {.key_column = "2"}},
        {"t,name\n1,a\n", "!no column is named 'k'", {.key_column = "k"}},
        {"1,a\n", "!there is no column 3", {.key_column = "3"}},
        {"key,size\na,1.000\n", "!line 2: the size '1.000'", USUAL},
        {"key,size\na,4294967296\n", "!line 2: the size", USUAL},
        {"key,size\na,1\nb,1,000\nc,2\n", "!line 3: 'b,1,000' has 3 columns, not 2", USUAL},
        {"key,size\na,1\nb\n", "!line 3: 'b' has 1 column, not 2", USUAL},
        {"key,size\na,1\n,1\n", "!line 3: column 1 has no key", USUAL},
        {"key,size\na,1\n\"b,1\n", "!line 3: a quote is not closed", USUAL},
        {"key,op\na,fetch\n", "!line 2: 'fetch' in column 2 is not an operation", USUAL},
        {"a\n", "!--separator must be", {.separator = "ab"}},
    };
    expect_all(examples, COUNT_OF(examples));
}

TEST(columns_are_guessed_with_care) {
    static const struct example examples[] = {
        {"id,time,path,size\n0,0,/a,1\n1,1,/b,2\n2,2,/a,1\n", "r /a 1|r /b 2|r /a 1|", USUAL},
        {"id,size\n0,1\n1,2\n2,3\n", "r 0 1|r 1 2|r 2 3|", USUAL},
        {"id,thing\n0,a\n1,b\n2,a\n", "!column 1 ('id') may hold the keys, but it never", USUAL},
        {"id,thing\nf3,a\n9c,b\n41,a\n", "!Give --key-column 1 if it does", USUAL},
        {"id,thing\n0,a\n1,b\n2,a\n", "r a|r b|r a|", {.key_column = "thing"}},
        {"id,client\n5,a\n6,b\n5,c\n", "r 5|r 6|r 5|", USUAL},

        {"key,response_size\na,10\n", "r a 10|", USUAL},
        {"uri,key size,Content-Length\na,1,10\n", "r a 10|", USUAL},
        {"url,bodyBytesSent\na,10\nb,-\n", "r a 10|r b|", USUAL},
        {"key;Size (kB)\na;1,5\n", "r a 1536|", USUAL},
        {"key,size in MB\na,2\n", "r a 2097152|", USUAL},
        {"key,request_size,response_size\na,1,2\n", "!may hold the sizes, but so may", USUAL},
        {"key,batch_size\na,1\n", "!Give --size-column 2 if it does", USUAL},
        {"key,batch_size\na,1\n", "r a|", {.sizes_optional = true}},
        {"key,poids\na,1\nb,2\na,1\nb,2\na,1\n", "!column 2 ('poids') may hold the sizes", USUAL},
        {"key,client\na,1\nb,2\na,2\nb,2\na,1\n", "r a|r b|r a|r b|r a|", USUAL},

        {"key,method\na,GET\nb,PUT\nb,DELETE\n", "r a|w b|d b|", USUAL},
        {"# ms, kind [put:0, get:1, del:2], object id, object size\n0,1,a,9\n1,0,b,8\n2,2,a,0\n",
         "r a 9|w b 8|d a|", USUAL},
        {"key,type (0=read, 1=other, 2=write)\na,0\nb,2\n", "r a|w b|", USUAL},
        {"key,type (0=read, 1=other, 2=write)\na,0\nb,1\n", "!'1' in column 2 is not an", USUAL},
        {"# time, in ms, key\n0,a\n1,b\n", "!the header has 3 columns, and most rows have 2",
         USUAL},
        {"key,note (,\"\"\na,1\nb,2\n", "r a|r b|", USUAL},
        {"# made by a, b and c\n# key,size\na,1\n# a break\n#b,2\n", "r a 1|r #b 2|", USUAL},
    };
    expect_all(examples, COUNT_OF(examples));
}

TEST(tables_as_spreadsheets_save_them) {
    static const char two[] = "r a 1|r b 2|";
    static const struct example examples[] = {
        {"key,size\na,1\nb,2\nTotal,3\n", two, USUAL},
        {"key,size\na,1\nb,2\n,\nGRAND TOTAL:,9999999999\nAverage,1.5\n,\n", two, USUAL},
        {"n,key,size\n1,a,1\n2,b,2\nTotal,,3", two, USUAL},
        {"key,size\na,1\nb,2\nSubtotal,3\nc,4\nd,5\nSubtotal,9\nTotal,12\n",
         "r a 1|r b 2|r c 4|r d 5|", USUAL},
        {"key,size\na,1\na,1\na,1\na,1\na,1\na,1\na,1\na,1\nSumme,8\n",
         "r a 1|r a 1|r a 1|r a 1|r a 1|r a 1|r a 1|r a 1|", USUAL},
        {"key,size\nTotal,3\na,1\nb,2\n", "!line 2: 'Total,3' may be a total", USUAL},
        {"key,size\nTotal,3\na,1\nb,2\n", two, {.totals = TRACE_TOTALS_SKIP}},
        {"key,size\na,1\nTotal,1\n", "r a 1|r Total 1|", {.totals = TRACE_TOTALS_KEEP}},
        {"key,size\ntotal,5\na,1\ntotal,5\n", "r total 5|r a 1|r total 5|", USUAL},
        {"7\n8\nTotal\n", "r 7|r 8|", USUAL},
        {"a\nSum\nb\nSum\n", "r a|r Sum|r b|r Sum|", USUAL},

        {"key,size\na,1,\nb,2,\n", two, USUAL},
        {"key,size,\na,1,\nb,2,a remark\n", two, USUAL},
        {"key,size\na,\"1,200\"\nb,1 200 300\nc,7.00\nd,1.25E+03\n",
         "r a 1200|r b 1200300|r c 7|r d 1250|", USUAL},
        {"key;size\na;1,20\n", "!line 2: the size '1,20'", USUAL},
        {"key,size\n1.23457E+11,1\n", "!line 2: the key '1.23457E+11' looks like", USUAL},
        {"key,size\n1.23457E+11,1\n", "r 1.23457E+11 1|", {.key_column = "key"}},
    };
    expect_all(examples, COUNT_OF(examples));
}

TEST(times_to_live_in_columns) {
    static const struct example examples[] = {
        {"time,key,op,ttl\n1,a,set,60\n2,a,get,5\n3,a,set,-1\n4,a,expire,0.5\n",
         "w a +60000|r a ?5000|w a|x a +500|", USUAL},
        {"when;key;TTL (ms)\n1,5;a;70\n", "r a ?70|", {.time_column = "when"}},
        {"time,key,life\n1,a,2\n", "r a ?2000|", {.ttl_column = "3"}},
        {"5\n", "!give --time-column", {.separator = ",", .ttl_column = "1"}},
        {"key,ttl\na,2\n", "r a|", USUAL},
        {"key,life\na,2\n", "!give --time-column", {.ttl_column = "life"}},
        {"time,key,ttl\n9,a,1\n8,b,1\n7,c,1\n", "!they often go backwards", USUAL},
        {"time,key,ttl\n1/2/24 9:00,a,1\n", "!line 2: the time '1/2/24 9:00'", USUAL},
        {"time,key,ttl\n1/2/24 9:00,a,1\n", "r a|", {.ignore_expiry = true}},
        {"time,key,ttl\n1,a,soon\n", "!line 2: the TTL 'soon'", USUAL},
    };
    expect_all(examples, COUNT_OF(examples));
}

TEST(twitter) {
    static const struct example examples[] = {
        {"0,a,9,0,1,get,0\n0,a,9,50,1,set,60\n1,b,c,3,7,2,gets,0\n2,a,9,0,1,delete,0\n",
         "r a#9|w a#9 50 +60000|r b,c 7|d a#9|", USUAL},
        {"timestamp;anonymized key;key size;value size;client id;operation;TTL\n"
         "0;a;9;5;1;add;0\n",
         "w a#9 5|", USUAL},
        {"0,a,\"\",9,5,1,get,0\n", "!has 8 columns, not 7", {.format = TRACE_TWITTER}},
        {"0,a,9,5,1,get,0,\n", "r a#9 5|", USUAL},
        {"0,a,9,5,1,get,0\n0,a,9,5,1,get,0\n0,a,9\n", "!line 3", USUAL},
        {"a\n", "!line 1: 'a' has 1 column, not 7", {.format = TRACE_TWITTER}},
    };
    expect_all(examples, COUNT_OF(examples));
}

#define FIRST "1700000000.000001 [0 127.0.0.1:5000] "
#define SECOND "1700000000.000002 [3 [::1]:5001] "

TEST(monitor) {
    static const struct example examples[] = {
        {"OK\n" FIRST "\"GET\" \"a \\\"\\x41\"\n" FIRST "\"ping\"\n" SECOND
         "\"setex\" \"b\" \"60\" \"\\x00\\n\"\n",
         "r a \"A|w b@3 2 +60000|", USUAL},
        {FIRST "\"mset\" \"a\" \"1\" \"b\" \"\"\n" FIRST "\"mget\" \"a\" \"b\"\n" FIRST
               "\"del\" \"a\" \"b\"\n" FIRST "\"set\" \"a\" \"12\" \"EX\" \"5\"\n",
         "w a 1|w b 0|r a|r b|d a|d b|f a 2 +5000|", USUAL},
        {FIRST "\"get\" \"a\"\n" SECOND "\"set\" \"a\" \"1\"\n" FIRST "\"set\" \"a\" \"1\"\n" FIRST
               "\"set\" \"a\" \"1\"\n",
         "r a|w a@3 1|f a 1|w a 1|", USUAL},
        {"Tuesday\nOK\n" FIRST "\"get\" \"a\"\n", "!line 1: 'Tuesday' is not a line of", USUAL},
        {FIRST "\"get\" \"a\"\n" FIRST "\"get\" \"cu\n" FIRST "\"get\" \"a\"\n",
         "!line 2: a quote is not closed", USUAL},
        {FIRST "\"set\" \"a\"\n", "!line 1: set lacks an argument", USUAL},
        {FIRST "\"ping\"\n", "!no requests that read or write a key", USUAL},
        {"OK\n", "!it holds no requests", USUAL},
        {FIRST "\"get\" \"a\"\n", "!its format (MONITOR output) has none", {.key_column = "1"}},
    };
    expect_all(examples, COUNT_OF(examples));
}

/* Each command is "seconds client words...", and a semicolon ends it. */
static void expect_recordings(const char *const (*cases)[2], size_t count) {
    for (size_t i = 0; i < count; i++) {
        (void)output_of(shell("echo '%s' | tr ';' '\\n' | awk 'NF { printf \"%%.6f [0 %%s]\", "
                              "1700000000 + $1, $2; for (i = 3; i <= NF; i++) "
                              "printf \" \\\"%%s\\\"\", $i; print \"\" }' >trace",
                              cases[i][0]));
        expect_file((struct trace_options){0}, cases[i][1]);
    }
}

TEST(fills_are_told_from_writes) {
    static const char *const cases[][2] = {
        {"0 A GET a; 0 A GET b; 0 A SET b 1; 0 A SET a 1", "r a|r b|f b 1|f a 1|"},
        {"0 A MGET a b c; 0 A MSET a 1 c 22 d 1", "r a|r b|r c|f a 1|f c 2|w d 1|"},
        /* A pool of connections, and a stampede. */
        {"0 A GET a; 0 B GET b; 1 B SET a 1; 1 C SET b 1", "r a|r b|f a 1|f b 1|"},
        {"0 A GET a; 0 B GET a; 0 A SET a 1; 0 B SET a 1; 0 B SET a 1",
         "r a|r a|f a 1|f a 1|w a 1|"},
        /* A write long after the read, and one from a client that only updates. */
        {"0 A GET a; 60 A SET a 1", "r a|w a 1|"},
        {"0 W SET a 1; 0 A GET a; 0 W SET a 1", "w a 1|r a|w a 1|"},
        {"0 W SETEX a 1 1; 2 A GET a; 2 W SET a 1", "w a 1 +1000|r a|f a 1|"},
        {"0 A GET a; 0 A INCR a; 0 A APPEND a 1", "r a|w a 4|w a|"},
        {"0 A EVALSHA 12ab 1 a; 0 lua GET a; 0 lua SET a 1 PX 70", "r a|f a 1 +70|"},
        {"0 A HGETALL h; 0 A HSET h f 1; 0 A HSET h g 1; 0 A EXPIRE h 9; 60 A HSET h g 2",
         "r h|f h 2|f h 4|x h +9000|w h 2|"},
        {"0 A LRANGE l 0 -1; 0 A RPUSH l x y; 0 A LPOP l", "r l|f l|w l|"},
    };
    expect_recordings(cases, COUNT_OF(cases));
}

TEST(collections_have_the_size_of_their_members) {
    static const char *const cases[][2] = {
        {"0 A HSET h one 1 two 22; 0 A HSET h one 4444; 0 A HDEL h two nine; 0 A HGET h one",
         "w h 9|w h 12|w h 7|r h|"},
        {"0 A HSET h f 1; 0 A HSET i f 22; 0 A DEL h; 0 A HMSET h g 1", "w h 2|w i 3|d h|w h 2|"},
        {"0 A SADD s a bb a; 0 A SREM s a; 0 A SUNION s t", "w s 3|w s 2|r s|r t|"},
        {"0 A HDEL h f", "w h|"},
        {"0 A HSET h f; 0 A GET a", "!line 1: hset lacks an argument"},
    };
    expect_recordings(cases, COUNT_OF(cases));
}

TEST(recorded_expiries) {
    static const char *const cases[][2] = {
        {"0 A SET a 1 NX ex 2; 0 A PSETEX b 30 1; 1 A SET c 1 EXAT 1700000004; 1 A GETEX a PX 5",
         "w a 1 +2000|w b 1 +30|w c 1 +3000|r a +5|"},
        {"0 A EXPIRE a 5 NX; 1 A EXPIRE a 5 NX; 1 A EXPIRE a 2 GT; 1 A EXPIRE a 2 LT",
         "x a +5000|x a|x a|x a +2000|"},
        {"0 A PEXPIREAT a 1700000000250; 0 A EXPIRE a -1; 0 A EXPIRE a soon", "x a +250|d a|x a|"},
    };
    expect_recordings(cases, COUNT_OF(cases));
}

/* Wherever the last line is cut, the lines before it are read. */
TEST(a_file_may_be_cut_off_in_its_last_line) {
    static const char *const files[][2] = {
        {"OK\r\n" FIRST "\"get\" \"a\"\r\n", FIRST "\"set\" \"b\\x00\" \"1\""},
        {"op,size,key\nget,,a\nget,,a\n", "set,1,\"b\""},
    };
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        for (int kept = 1; files[i][1][kept]; kept++) {
            shell_write("trace", text_of("%s%.*s", files[i][0], kept, files[i][1]).data);
            expect_file((struct trace_options){0}, i ? "r a|r a|" : "r a|");
        }
    }
    REQUIRE_CONTAINS(output_of(shell(SIM "--trace trace")), "Line 4, the last, is cut off");
}

TEST(oracle_general) {
    /* The first time is also a byte-order mark. */
    static const uint32_t records[][6] = {{0xFEFF, 7, 0, 100, 3, 0},
                                          {1, 0, 1, 200, UINT32_MAX, UINT32_MAX},
                                          {2, 7, 0, 100, 0, 1 << 30}};
    write_file(shell_path("trace").data, records, 2 * sizeof *records);
    expect_file((struct trace_options){0}, "r 7#0 100|r 4294967296#0 200|");
    write_file(shell_path("trace").data, records, 2 * sizeof *records - 1);
    expect_file((struct trace_options){0}, "!record 2 is cut short");
    write_file(shell_path("trace").data, records, sizeof records);
    expect_file((struct trace_options){.format = TRACE_ORACLE}, "!record 3 has an impossible");
}

TEST(other_binary_formats_are_called_binary) {
    uint32_t big_endian[300];
    uint64_t wide[300], random = 1;
    char noise[600];
    for (size_t i = 0; i < COUNT_OF(wide); i++) {
        wide[i] = random_below(&random, 5000);
        big_endian[i] = __builtin_bswap32((uint32_t)wide[i]);
    }
    random_bytes(noise, sizeof noise, 1);
    const struct slice files[] = {{(const char *)big_endian, sizeof big_endian},
                                  {(const char *)wide, sizeof wide},
                                  {noise, sizeof noise}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        write_file(shell_path("trace").data, files[i].data, files[i].length);
        expect_file((struct trace_options){0}, "!it is binary data");
    }
}

TEST(lines_and_keys_have_limits) {
    static const struct {
        const char *before;
        size_t filler;
        const char *after, *expected;
    } cases[] = {
        {"key,note\na,", MIB - 2, "\n", "r a|"},
        {"key,note\na,", MIB - 1, "\n", "!line 2: it is longer than 1 MiB"},
        {"a\n", 64 * KIB + 1, "\nb\n", "!line 2: its key has 65537 bytes, and the limit"},
        {FIRST "\"set\" \"a\" \"", 2 * MIB, "\"\n", "w a 2097152|"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buffer text = {0}, filler = repeated("x", cases[i].filler);
        buffer_append_text(&text, cases[i].before);
        buffer_append(&text, filler.data, filler.end);
        buffer_append_text(&text, cases[i].after);
        write_file(shell_path("trace").data, text.data, text.end);
        expect_file((struct trace_options){0}, cases[i].expected);
        buffer_release(&text);
        buffer_release(&filler);
    }
}

/* Long enough that characters and line ends straddle the blocks in which it is read. */
TEST(encodings_and_compression) {
    static const char *const same[] = {
        "printf '\\357\\273\\277'; cat clean",
        "sed 's/$/\\r/' clean",
        "iconv -f UTF-8 -t UTF-32 clean",
        "sed 's/$/\\r/' clean | iconv -f UTF-8 -t UTF-16",
        "printf '\\376\\377'; iconv -f UTF-8 -t UTF-16BE clean",
        "iconv -f UTF-8 -t UTF-16 clean | gzip",
        "head -c 99999 clean | gzip; tail -c +100000 clean | gzip",
        "head -c 99999 clean | xz -0; tail -c +100000 clean | xz -0",
    };
    static const struct example broken[] = {
        {"iconv -f UTF-8 -t UTF-16LE clean", "!line 1: it holds a NUL byte", USUAL},
        {"sed 's/$/\\r/' clean; printf 'a\\0'", "!line 60001: it holds a NUL byte", USUAL},
        {"iconv -f UTF-8 -t UTF-16 clean; printf a", "!line 60001: it is not valid", USUAL},
        {"gzip <clean | head -c 50000", "!cut short", USUAL},
        {"gzip <clean; echo junk", "!gzip data is damaged", USUAL},
        {"xz -0 <clean | head -c -1", "!cut short", USUAL},
        {"xz -0 <clean | tr a b", "!xz data is damaged", USUAL},
        {"printf 'BZh11AY&SY'", "!it is bzip2 data", USUAL},
    };
    struct buffer text = {0}, expected = {0};
    for (unsigned i = 0; i < 60000; i++) {
        buffer_printf(&text, "\xF0\x9F\x94\x91%u\n", i * 7919 % 100003);
        buffer_printf(&expected, "r \xF0\x9F\x94\x91%u|", i * 7919 % 100003);
    }
    buffer_append(&expected, "", 1);
    write_file(shell_path("clean").data, text.data, text.end);
    for (size_t i = 0; i < COUNT_OF(same); i++) {
        (void)output_of(shell("{ %s; } >trace", same[i]));
        expect_file((struct trace_options){0}, expected.data);
    }
    for (size_t i = 0; i < COUNT_OF(broken); i++) {
        (void)output_of(shell("{ %s; } >trace", broken[i].text));
        expect_file(broken[i].options, broken[i].expected);
    }

    size_t room = 2 * text.end, half = text.end / 2;
    char *packed = allocate(room);
    size_t length = ZSTD_compress(packed, room, text.data, half, 1);
    length += ZSTD_compress(packed + length, room - length, text.data + half, text.end - half, 1);
    write_file(shell_path("trace").data, packed, length);
    expect_file((struct trace_options){0}, expected.data);
    write_file(shell_path("trace").data, packed, length - 1);
    expect_file((struct trace_options){0}, "!cut short");
    free(packed);
    buffer_release(&text);
    buffer_release(&expected);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_key_per_line),
        cmocka_unit_test(csv),
        cmocka_unit_test(columns_are_guessed_with_care),
        cmocka_unit_test(tables_as_spreadsheets_save_them),
        cmocka_unit_test(times_to_live_in_columns),
        cmocka_unit_test(twitter),
        cmocka_unit_test(monitor),
        cmocka_unit_test(fills_are_told_from_writes),
        cmocka_unit_test(collections_have_the_size_of_their_members),
        cmocka_unit_test(recorded_expiries),
        cmocka_unit_test(a_file_may_be_cut_off_in_its_last_line),
        cmocka_unit_test(oracle_general),
        cmocka_unit_test(other_binary_formats_are_called_binary),
        cmocka_unit_test(lines_and_keys_have_limits),
        cmocka_unit_test(encodings_and_compression),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
