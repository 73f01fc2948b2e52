/* The value of notify-keyspace-events: a letter for each class of events, and for each kind of
 * channel that they are published on. */
#pragma once

#include "base/report.h"
#include "protocol/buffer.h"

/* In the order in which Redis writes their letters. */
enum event_class {
    EVENTS_GENERIC = 1 << 0,
    EVENTS_STRING = 1 << 1,
    EVENTS_LIST = 1 << 2,
    EVENTS_SET = 1 << 3,
    EVENTS_HASH = 1 << 4,
    EVENTS_SORTED_SET = 1 << 5,
    EVENTS_EXPIRED = 1 << 6,
    EVENTS_EVICTED = 1 << 7,
    EVENTS_STREAM = 1 << 8, /* these two never happen here */
    EVENTS_MODULE = 1 << 9,
    EVENTS_NEW = 1 << 10,
    EVENTS_BY_KEY = 1 << 11,  /* on __keyspace@<database>__:<key> */
    EVENTS_BY_NAME = 1 << 12, /* on __keyevent@<database>__:<event> */
    EVENTS_KEY_MISS = 1 << 13,
};

bool event_classes_parse(struct slice letters, uint64_t *classes, struct failure *failure);
void event_classes_format(uint64_t classes, struct buffer *to);
