#include "toolkit/cli/flags.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/parse.h"
#include "protocol/text.h"
#include "toolkit/cli/printable.h"

static bool refuse(const char *flag, struct slice text, const struct failure *cause,
                   struct failure *failure) {
    return fail(failure, "--%s '%.*s': %s", flag, (int)text.length, text.data, cause->text);
}

bool flags_number(const char *flag, struct slice text, bool is_size, uint64_t least, uint64_t most,
                  uint64_t *number, struct failure *failure) {
    struct failure cause;
    return parse_number(text, (struct number_rule){is_size, least, most, false}, number, &cause) ||
           refuse(flag, text, &cause, failure);
}

bool flags_size_range(const char *flag, const char *text, uint64_t least, uint64_t most,
                      uint64_t *low, uint64_t *high, struct failure *failure) {
    const char *dash = strchr(text, '-');
    struct slice first = {text, strcspn(text, "-")}, last = dash ? slice_of(dash + 1) : first;
    return flags_number(flag, first, true, least, most, low, failure) &&
           flags_number(flag, last, true, *low, most, high, failure);
}

bool flags_real(const char *flag, struct slice text, double most, double *real,
                struct failure *failure) {
    char copy[32], *end;
    (void)snprintf(copy, sizeof copy, "%.*s", (int)text.length, text.data);
    *real = strtod(copy, &end);
    if (text.length && strspn(copy, "0123456789.") == text.length && !*end && *real <= most)
        return true;
    return fail(failure, "--%s '%.*s': it must be a number from 0 to %.10g, such as 0.5", flag,
                (int)text.length, text.data, most);
}

bool flags_next_item(struct flag_items *items, struct slice *item) {
    *item = slice_of("");
    for (; items->index < items->values->count; items->index++, items->offset = 0) {
        const char *list = items->values->at[items->index];
        items->offset += strspn(list + items->offset, ", ");
        *item = (struct slice){list + items->offset, strcspn(list + items->offset, ", ")};
        items->offset += item->length;
        if (item->length) return true;
    }
    return false;
}

static bool apply(const struct flag *flag, const char *value, struct failure *failure) {
    struct slice text = slice_of(value);
    if (flag->number)
        return flags_number(flag->name, text, strcmp(flag->form, "SIZE") == 0, flag->least,
                            flag->most, flag->number, failure);
    if (flag->real) return flags_real(flag->name, text, (double)flag->most, flag->real, failure);
    struct failure cause;
    if (flag->choice)
        return parse_choice(text, flag->form, flag->choice, &cause) ||
               refuse(flag->name, text, &cause, failure);
    if (flag->values && flag->values->count == FLAG_MOST_REPEATS)
        return fail(failure, "--%s may be given at most %d times", flag->name, FLAG_MOST_REPEATS);
    if (flag->values) flag->values->at[flag->values->count++] = value;
    if (flag->text) *flag->text = value;
    return true;
}

static void print_help(const struct program *program) {
    printf("%s\n", program->usage);
    for (size_t i = 0; i < program->flag_count; i++) {
        const struct flag *flag = &program->flags[i];
        printf("  --%s%s%s", flag->name, flag->on ? "" : " ", flag->on ? "" : flag->form);
        if (flag->initial) printf("  (default: %s)", flag->initial);
        printf("\n      %s\n", flag->help);
    }
}

static void answer_if_asked(const struct program *program, const char *argument) {
    if (strcmp(argument, "--help") == 0 || strcmp(argument, "-h") == 0)
        print_help(program);
    else if (strcmp(argument, "--version") == 0)
        printf("%s " FRAMECACHE_VERSION "\n", program->name);
    else
        return;
    exit(flags_exit_status(program->name, true, NULL));
}

static const struct flag *find(const struct program *program, const char *argument) {
    if (strncmp(argument, "--", 2) != 0) return NULL;
    struct slice name = {argument + 2, strcspn(argument + 2, "=")};
    for (size_t i = 0; i < program->flag_count; i++)
        if (text_is(name, program->flags[i].name)) return &program->flags[i];
    return NULL;
}

bool flags_read(const struct program *program, int argc, char **argv, struct failure *failure) {
    for (size_t i = 0; i < program->flag_count; i++) {
        const struct flag *flag = &program->flags[i];
        if (flag->initial && !flag->values && !apply(flag, flag->initial, failure)) return false;
    }
    for (int i = 1; i < argc; i++) {
        answer_if_asked(program, argv[i]);
        const struct flag *flag = find(program, argv[i]);
        if (!flag) return fail(failure, "unknown argument '%s'; --help lists the flags", argv[i]);
        const char *equals = strchr(argv[i], '=');
        if (flag->on) {
            if (equals) return fail(failure, "--%s takes no value", flag->name);
            *flag->on = true;
        } else if (!equals && (i + 1 == argc || find(program, argv[i + 1]))) {
            return fail(failure, "--%s needs a value: %s", flag->name, flag->form);
        } else if (!apply(flag, equals ? equals + 1 : argv[++i], failure)) {
            return false;
        }
    }
    for (const struct flag *flag = program->flags; flag < program->flags + program->flag_count;
         flag++)
        if (flag->initial && flag->values && !flag->values->count)
            flag->values->at[flag->values->count++] = flag->initial;
    return true;
}

int flags_exit_status(const char *program, bool succeeded, const struct failure *failure) {
    bool written = fflush(stdout) == 0 && !ferror(stdout);
    if (!written) (void)fprintf(stderr, "%s: cannot write: %s\n", program, strerror(errno));
    if (!succeeded) {
        struct failure shown = *failure;
        (void)fprintf(stderr, "%s: %s\n", program, printable(shown.text));
    }
    return succeeded && written ? EXIT_SUCCESS : EXIT_FAILURE;
}
