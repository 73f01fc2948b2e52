#include "server/settings/command_line.h"

#include <stdio.h>

#include "server/settings/config_file.h"

static void print_help(void) {
    struct buffer help = {0};
    buffer_append_text(
        &help,
        "Usage: framecache-server [CONFIG-FILE] [--name value]...\n"
        "       framecache-server [CONFIG-FILE] --check [DIR]\n"
        "       framecache-server --help | --version\n\n"
        "A Redis-protocol cache that pages cold objects to disk.\n"
        "--check reads a stopped server's store and changes nothing. It exits with 0 if that "
        "is\nintact, 1 if it is damaged, and 2 if it cannot be checked.\n"
        "Each setting is also a 'name value' line of the config file, which flags "
        "override.\nSizes take the units kb, mb and gb (1024s) or k, m and g (1000s).\n");
    for (size_t i = 0; setting_at(i); i++) {
        const struct setting *setting = setting_at(i);
        buffer_printf(&help, "\n  --%s ", setting->name);
        setting_describe(setting, &help);
        if (*setting->initial) buffer_printf(&help, "  (default: %s)", setting->initial);
        buffer_printf(&help, "\n      %s", setting->help);
    }
    printf("%.*s\n", (int)buffer_length(&help), buffer_bytes(&help).data);
    buffer_release(&help);
}

static bool answered(int argc, char **argv) {
    for (int i = 1; i < argc; i++) {
        bool first = i == 1; /* further on, a short flag could be a value */
        if (strcmp(argv[i], "--help") == 0 || (first && strcmp(argv[i], "-h") == 0)) {
            print_help();
            return true;
        }
        if (strcmp(argv[i], "--version") == 0 || (first && strcmp(argv[i], "-v") == 0)) {
            printf("framecache-server " FRAMECACHE_VERSION "\n");
            return true;
        }
    }
    return false;
}

static bool is_flag(const char *argument) {
    return strncmp(argument, "--", 2) == 0;
}

static bool is_check(const char *argument) {
    return strcmp(argument, "--check") == 0 || strncmp(argument, "--check=", 8) == 0;
}

/* Applies the flag at `*index`, as "--name word..." or "--name=word", and steps over it. */
static bool apply_flag(int argc, char **argv, int *index, struct config *config,
                       struct failure *failure) {
    const char *flag = argv[(*index)++];
    if (!is_flag(flag))
        return fail(failure, "unexpected argument '%s'; settings are given as --name value", flag);
    struct slice words[MOST_WORDS] = {{flag + 2, strcspn(flag + 2, "=")}};
    size_t count = 1;
    if (strchr(flag, '=')) words[count++] = slice_of(strchr(flag, '=') + 1);
    while (*index < argc && !is_flag(argv[*index]) && count < MOST_WORDS)
        words[count++] = slice_of(argv[(*index)++]);
    if (is_check(flag)) {
        if (count == 1) return true;
        words[0] = slice_of("dir");
    }
    return config_apply(config, words, count, failure);
}

/* What `frames` counts unless frame-size is given, so that a number keeps meaning the same pool. */
enum { COUNTED_FRAME_SIZE = 32 };

/* Says what appendonly yes has come to mean. A redis.conf with that line may well be used for a
 * cache without a disk, so only appendfsync always is refused with maxdisk 0. */
static void settle_append_only(struct settings *settings, const struct reporter *reporter) {
    if (settings->durability == DURABILITY_ALWAYS) {
        report(reporter, REPORT_NOTICE,
               "there is no append-only file, but appendfsync always sets durability always");
    } else if (settings->maxdisk) {
        report(reporter, REPORT_NOTICE,
               "there is no append-only file, but appendonly yes sets durability everysec");
    } else {
        settings->durability = DURABILITY_WRITEBACK;
        report(reporter, REPORT_WARNING, "appendonly yes has no effect, because maxdisk is 0");
    }
}

enum command_line_result command_line_read(int argc, char **argv, struct settings *settings,
                                           const struct reporter *reporter,
                                           struct failure *failure) {
    if (answered(argc, argv)) return COMMAND_LINE_ANSWERED;
    settings_init(settings);
    struct config config = {.settings = settings};
    int index = 1;
    bool valid = argc < 2 || is_flag(argv[1]) || config_load(&config, argv[index++], failure);
    while (valid && index < argc) valid = apply_flag(argc, argv, &index, &config, failure);
    struct slice ignored = buffer_bytes(&config.ignored);
    if (valid && ignored.length)
        report(reporter, REPORT_WARNING, "these Redis settings do not apply and are ignored:%.*s",
               (int)ignored.length, ignored.data);
    if (settings->frames && !config.frame_size_given) settings->frame_size = COUNTED_FRAME_SIZE;
    if (valid && config.appendonly && !config.durability_given)
        settle_append_only(settings, reporter);
    buffer_release(&config.ignored);
    for (int i = 1; i < argc; i++)
        if (is_check(argv[i])) return valid ? COMMAND_LINE_CHECK : COMMAND_LINE_WRONG_CHECK;
    return valid ? COMMAND_LINE_RUN : COMMAND_LINE_WRONG;
}
