/* The config reader. The input is a config file, which may include the few files beside it.
 *
 * 1. A refusal names the file, and leaves no setting outside its bounds.
 * 2. The settings, written out as a config file, read back the same.
 * 3. A byte-order mark, other line ends and UTF-16 change neither the settings nor the refusal.
 * 4. A file that is accepted means the same when another includes it. */
#include <fcntl.h>
#include <glob.h>
#include <unistd.h>

#include "protocol/text.h"
#include "server/settings/config_file.h"
#include "tests/fuzz/fuzz.h"

#define FUZZED "fuzzed.conf"

/* --- Confinement ------------------------------------------------------------------------------ */

/* The reader runs in a scratch directory that holds only plain files, and can name nothing else. */
static bool confined;

static bool is_beside(const char *path) {
    return !strchr(path, '/') && path[strspn(path, "\\")] != '.';
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
__typeof__(glob) __real_glob, __wrap_glob;
__typeof__(fopen) __real_fopen, __wrap_fopen;

int __wrap_glob(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found) {
    if (confined && (!is_beside(pattern) || flags & (GLOB_TILDE | GLOB_TILDE_CHECK | GLOB_BRACE)))
        return GLOB_ABORTED;
    return __real_glob(pattern, flags, on_error, found);
}

FILE *__wrap_fopen(const char *path, const char *mode) {
    REQUIRE_THAT(!confined || (is_beside(path) && *mode == 'r'), "it opens '%s'", path);
    return __real_fopen(path, mode);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static int enter_scratch(void) {
    static struct text scratch;
    bool first = !*scratch.data;
    if (first) scratch = scratch_directory();
    int before = open(".", O_PATH | O_CLOEXEC);
    REQUIRE(before >= 0 && chdir(scratch.data) == 0);
    if (first) {
        fuzz_write("a.conf", slice_of("maxmemory 2mb\nappendonly yes\n"));
        fuzz_write("b.conf", slice_of("include a.conf\nmaxmemory-policy noeviction\n"));
        fuzz_write("wrong", slice_of("port none\n"));
        fuzz_write("outer", slice_of("include " FUZZED "\n"));
        fuzz_write("empty", slice_of(""));
        REQUIRE(freopen("empty", "r", stdin)); /* for "include -" */
    }
    return before;
}

/* --- Properties ------------------------------------------------------------------------------- */

struct outcome {
    bool loaded;
    struct failure failure;
    struct buffer written; /* the settings, as a config file */
};

static void require_in_bounds(const struct setting *setting, const struct settings *settings) {
    const char *field = (const char *)settings + setting->offset;
    bool text = setting->type == SETTING_TEXT || setting->type == SETTING_WORDS;
    if (!text && setting->type != SETTING_NUMBER && setting->type != SETTING_SIZE) return;
    uint64_t value = text ? strlen(field) : load_le(field, sizeof value);
    REQUIRE_THAT((value >= setting->least && value <= setting->most) ||
                     (!value && setting->may_be_zero),
                 "%s is out of bounds", setting->name);
}

static struct outcome load(const char *path) {
    struct settings settings;
    settings_init(&settings);
    struct config config = {.settings = &settings};
    struct outcome outcome = {0};
    confined = true;
    outcome.loaded = config_load(&config, path, &outcome.failure);
    confined = false;
    REQUIRE(config.depth == 0);
    buffer_release(&config.ignored);
    if (!outcome.loaded) REQUIRE_CONTAINS(outcome.failure.text, path);

    struct buffer value = {0};
    for (size_t i = 0; setting_at(i); i++) {
        require_in_bounds(setting_at(i), &settings);
        buffer_rewind(&value, 0);
        setting_format(setting_at(i), &settings, &value);
        buffer_append_text(&outcome.written, setting_at(i)->name);
        buffer_append_text(&outcome.written, " ");
        text_quote(&outcome.written, buffer_bytes(&value));
        buffer_append_text(&outcome.written, "\n");
    }
    buffer_release(&value);
    return outcome;
}

static struct outcome load_text(struct slice text) {
    fuzz_write(FUZZED, text);
    return load(FUZZED);
}

static void require_same(const struct outcome *first, struct outcome other, const char *how) {
    REQUIRE_THAT(first->loaded == other.loaded &&
                     (first->loaded || strcmp(first->failure.text, other.failure.text) == 0),
                 "'%s' becomes '%s' %s", first->failure.text, other.failure.text, how);
    REQUIRE_THAT(slices_equal(buffer_bytes(&first->written), buffer_bytes(&other.written)),
                 "the settings change %s", how);
    buffer_release(&other.written);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    struct slice input = {(const char *)data, size};
    struct buffer stretched = fuzz_stretch(input, SETTING_TEXT_BYTES);
    struct slice text = buffer_bytes(&stretched);
    int before = enter_scratch();

    struct outcome outcome = load_text(text);
    if (outcome.loaded) {
        require_same(&outcome, load("outer"), "when it is included");
        require_same(&outcome, load_text(buffer_bytes(&outcome.written)), "when written out");
    }
    if (fuzz_is_plain_text(text)) {
        struct buffer saved = fuzz_save_as(text, (enum saved_as)(fuzz_seed(input) % SAVED_FORMS));
        require_same(&outcome, load_text(buffer_bytes(&saved)), "when saved in another form");
        buffer_release(&saved);
    }
    buffer_release(&outcome.written);
    buffer_release(&stretched);
    REQUIRE(fchdir(before) == 0 && close(before) == 0);
    return 0;
}
