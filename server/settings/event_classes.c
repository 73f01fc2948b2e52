#include "server/settings/event_classes.h"

static const char class_letters[] = "g$lshzxetdnKEm";

enum { LETTER_A = EVENTS_NEW - 1 }; /* the classes that 'A' stands for */

bool event_classes_parse(struct slice letters, uint64_t *classes, struct failure *failure) {
    uint64_t parsed = 0;
    for (size_t i = 0; i < letters.length; i++) {
        const char *found = memchr(class_letters, letters.data[i], sizeof class_letters - 1);
        if (!found && letters.data[i] != 'A')
            return fail(failure, "Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
        parsed |= found ? 1U << (found - class_letters) : LETTER_A;
    }
    *classes = parsed;
    return true;
}

void event_classes_format(uint64_t classes, struct buffer *to) {
    if ((classes & LETTER_A) == LETTER_A) {
        buffer_append_text(to, "A");
        classes &= ~(uint64_t)LETTER_A;
    }
    for (size_t i = 0; class_letters[i]; i++)
        if (classes >> i & 1) buffer_append(to, &class_letters[i], 1);
}
