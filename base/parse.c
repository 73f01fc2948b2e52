#include "base/parse.h"

#include <ctype.h>
#include <inttypes.h>

/* A number that is too large becomes UINT64_MAX. */
static bool read_digits(struct slice text, bool with_unit, uint64_t *number) {
    static const struct {
        const char *name;
        uint64_t bytes;
    } units[] = {{"", 1},
                 {"b", 1},
                 {"k", 1000},
                 {"kb", KIB},
                 {"m", 1000000},
                 {"mb", MIB},
                 {"g", 1000000000},
                 {"gb", GIB},
                 {"t", 1000000000000},
                 {"tb", 1024 * (uint64_t)GIB}};
    size_t digits = 0;
    bool overflow = false;
    for (*number = 0; digits < text.length && isdigit((unsigned char)text.data[digits]); digits++)
        overflow |= __builtin_mul_overflow(*number, 10, number) ||
                    __builtin_add_overflow(*number, text.data[digits] - '0', number);
    struct slice unit = {text.data + digits, text.length - digits};
    for (size_t i = 0; digits && i < (with_unit ? COUNT_OF(units) : 1); i++) {
        if (!slices_equal_ignoring_case(unit, slice_of(units[i].name))) continue;
        if (overflow || __builtin_mul_overflow(*number, units[i].bytes, number))
            *number = UINT64_MAX;
        return true;
    }
    return false;
}

bool parse_number(struct slice text, struct number_rule rule, uint64_t *number,
                  struct failure *failure) {
    uint64_t given;
    if (!read_digits(text, rule.is_size, &given))
        return fail(failure, rule.is_size ? "it must be a size such as 4096, 64mb or 2gb"
                                          : "it must be a whole number");
    if ((given < rule.least || given > rule.most) && (given || !rule.may_be_zero))
        return fail(failure, "it must be %sbetween %" PRIu64 " and %" PRIu64 "%s",
                    rule.may_be_zero ? "0, or " : "", rule.least, rule.most,
                    rule.is_size ? " bytes" : "");
    *number = given;
    return true;
}

struct slice choice_at(const char *choices, uint64_t index) {
    for (; index > 0 && *choices; index--) {
        choices = strchrnul(choices, '|');
        choices += *choices == '|';
    }
    return (struct slice){choices, strcspn(choices, "|")};
}

bool parse_choice(struct slice text, const char *choices, uint64_t *index,
                  struct failure *failure) {
    struct slice choice;
    for (uint64_t i = 0; (choice = choice_at(choices, i)).length; i++) {
        if (!slices_equal_ignoring_case(choice, text)) continue;
        *index = i;
        return true;
    }
    return fail(failure, "it must be one of %s", choices);
}
