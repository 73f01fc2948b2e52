/* The RESP parser. The input is what a client sends. Under each kind of limits:
 *
 * 1. Any split into reads gives the same commands and the same error, with or without look-ahead.
 * 2. A limit on arguments, or a budget, only turns the commands that exceed it into skipped ones.
 * 3. A command that is sent again as an array has the same arguments.
 * 4. Nothing larger than the limits is accepted, and no endless line is waited for. */
#include "protocol/parser.h"
#include "tests/fuzz/fuzz.h"

enum { SMALL_ARGUMENT = 5, SMALL_BUDGET = 48, BATCH = 4, LONGEST_FED_BY_BYTES = 600 };

struct reading {
    struct resp_limits limits;
    size_t budget;
    bool shows_as_skipped; /* the arrays that exceed the small limit or the small budget */
    size_t longest_read;
    bool looks_ahead, resends;
    uint64_t random;

    struct resp_progress progress;
    struct resp_arguments arguments;
    size_t consumed;
    bool refused;
    struct buffer transcript;
};

static void note(struct reading *reading, char kind, size_t number) {
    buffer_append(&reading->transcript, &kind, 1);
    buffer_append(&reading->transcript, &number, sizeof number);
}

static void require_same_when_resent(const struct slice *words, size_t count) {
    struct buffer sent = {0};
    buffer_append_text(&sent, text_of("*%zu\r\n", count).data);
    for (size_t i = 0; i < count; i++) {
        buffer_append_text(&sent, text_of("$%zu\r\n", words[i].length).data);
        buffer_append(&sent, words[i].data, words[i].length);
        buffer_append_text(&sent, "\r\n");
    }
    struct resp_arguments again = {0};
    struct resp_result result;
    resp_parse(buffer_bytes(&sent), &(struct resp_limits){.largest_argument = RESP_MAX_BULK}, NULL,
               &again, &result);
    REQUIRE(result.status == RESP_COMMAND && result.consumed == sent.end && again.count == count);
    for (size_t i = 0; i < count; i++) REQUIRE(slices_equal(again.items[i], words[i]));
    resp_arguments_release(&again);
    buffer_release(&sent);
}

static void note_command(struct reading *reading, struct slice bytes, size_t first) {
    size_t count = reading->arguments.count - first, longest = 0;
    const struct slice *words = count ? reading->arguments.items + first : NULL;
    bool array = bytes.data[0] == '*';
    for (size_t i = 0; i < count; i++) {
        longest = max_u64(longest, words[i].length);
        REQUIRE(!array || (words[i].data > bytes.data &&
                           words[i].data + words[i].length + 2 <= bytes.data + bytes.length));
    }
    REQUIRE(array ? longest <= reading->limits.largest_argument
                  : bytes.length <= RESP_MAX_LINE + 1);
    REQUIRE(!array || !reading->limits.unauthenticated || (count <= 10 && longest <= 16 * KIB));
    REQUIRE(!array || !reading->budget || bytes.length <= reading->budget);
    if (reading->resends) require_same_when_resent(words, count);

    bool skipped = array && reading->shows_as_skipped &&
                   (longest > SMALL_ARGUMENT || bytes.length > SMALL_BUDGET);
    note(reading, skipped ? 's' : 'c', reading->consumed);
    for (size_t i = 0; i < count && !skipped; i++) {
        note(reading, 'a', words[i].length);
        buffer_append(&reading->transcript, words[i].data, words[i].length);
    }
}

/* As the server does it: only the first command of a batch may be incomplete, skipped or wrong.
 * False if it needs more bytes. */
static bool parse_batch(struct reading *reading, struct slice *input) {
    resp_arguments_reset(&reading->arguments);
    for (unsigned i = 0; i < (reading->looks_ahead ? BATCH : 1); i++) {
        size_t before = reading->arguments.count;
        struct resp_result result;
        resp_parse(*input, &reading->limits, i ? NULL : &reading->progress, &reading->arguments,
                   &result);
        REQUIRE(result.consumed <= input->length);
        REQUIRE(result.status == RESP_COMMAND ? result.consumed > 0
                                              : reading->arguments.count == before);
        if (i && result.status != RESP_COMMAND) {
            REQUIRE(result.status != RESP_SKIPPED && !result.consumed);
            break;
        }
        struct slice taken = {input->data, result.consumed};
        *input = (struct slice){input->data + taken.length, input->length - taken.length};
        reading->consumed += taken.length;
        if (result.status == RESP_COMMAND) {
            note_command(reading, taken, before);
        } else if (result.status == RESP_SKIPPED) {
            note(reading, 's', reading->consumed);
            break;
        } else if (result.status == RESP_ERROR) {
            note(reading, 'e', 0);
            REQUIRE(memchr(result.error, '\0', sizeof result.error) && *result.error);
            buffer_append_text(&reading->transcript, result.error);
            reading->refused = true;
            return false;
        } else {
            REQUIRE(!taken.length || reading->progress.skipping);
            REQUIRE(input->length <= reading->progress.checked + RESP_MAX_LINE + 1);
            return false;
        }
    }
    return true;
}

/* What is unconsumed moves to a new block of just its size after each read. */
static struct buffer transcribe(struct slice sent, struct reading reading) {
    reading.arguments.budget = reading.budget;
    for (size_t arrived = 0; arrived < sent.length && !reading.refused;) {
        size_t more =
            reading.longest_read ? random_size(&reading.random, 1, reading.longest_read) : SIZE_MAX;
        arrived += min_u64(more, sent.length - arrived);
        size_t length = arrived - reading.consumed;
        char *block = malloc(length);
        REQUIRE(block);
        struct slice input = {memcpy(block, sent.data + reading.consumed, length), length};
        while (parse_batch(&reading, &input)) continue;
        free(block);
    }
    resp_arguments_release(&reading.arguments);
    REQUIRE(!reading.transcript.failed);
    return reading.transcript;
}

static void require_same(const struct buffer *whole, struct slice sent, struct reading reading,
                         const char *how) {
    struct buffer other = transcribe(sent, reading);
    REQUIRE_THAT(slices_equal(buffer_bytes(whole), buffer_bytes(&other)),
                 "it reads differently %s, with arguments up to %zu%s", how,
                 reading.limits.largest_argument,
                 reading.limits.unauthenticated ? ", unauthenticated" : "");
    buffer_release(&other);
}

static void check(struct slice sent, struct resp_limits limits, uint64_t seed) {
    bool limited = limits.largest_argument < RESP_MAX_BULK;
    size_t budget = limited ? SMALL_BUDGET : 0;
    struct buffer whole = transcribe(
        sent, (struct reading){limits, budget, .resends = !limited && !limits.unauthenticated});
    require_same(&whole, sent, (struct reading){limits, budget, .looks_ahead = true},
                 "with look-ahead");
    require_same(&whole, sent,
                 (struct reading){limits, budget, .longest_read = sent.length / 2 + 1,
                                  .random = seed, .looks_ahead = seed % 2},
                 "in pieces");
    if (sent.length <= LONGEST_FED_BY_BYTES)
        require_same(&whole, sent, (struct reading){limits, budget, .longest_read = 1},
                     "byte by byte");
    if (limited)
        require_same(&whole, sent,
                     (struct reading){{RESP_MAX_BULK, .unauthenticated = limits.unauthenticated},
                                      .shows_as_skipped = true},
                     "without the limits");
    buffer_release(&whole);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct slice input = {(const char *)data, size};
    struct buffer sent = fuzz_stretch(input, RESP_MAX_LINE);
    for (unsigned kind = 0; kind < 4; kind++)
        check(buffer_bytes(&sent),
              (struct resp_limits){kind / 2 ? SMALL_ARGUMENT : RESP_MAX_BULK,
                                   .unauthenticated = kind % 2},
              fuzz_seed(input) + kind);
    buffer_release(&sent);
    return 0;
}
