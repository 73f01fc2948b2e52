/* What an entry, an object or a record holds. The numbers are stored on the disk. */
#pragma once

/* It takes three bits. */
enum value_type { TYPE_STRING, TYPE_HASH, TYPE_SET, TYPE_SORTED_SET, TYPE_LIST };

enum { NEWEST_TYPE = TYPE_LIST };

/* Sets of types, with a bit for each. */
enum {
    STRINGS = 1 << TYPE_STRING,
    HASHES = 1 << TYPE_HASH,
    SETS = 1 << TYPE_SET,
    SORTED_SETS = 1 << TYPE_SORTED_SET,
    LISTS = 1 << TYPE_LIST,
    ALL_TYPES = (2 << NEWEST_TYPE) - 1,
};

/* A small value is one object. A large one is a root, which has the key, and pages. */
enum value_form { FORM_WHOLE, FORM_ROOT, FORM_PAGE };

/* The size of a root's value, which describes its pages. */
enum { ROOT_BYTES = 32 };
