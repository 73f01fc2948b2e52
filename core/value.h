/* What an entry, an object or a record holds. The numbers are stored on the disk. */
#pragma once

/* It takes three bits. */
enum value_type { TYPE_STRING };

/* A small value is one object. A large one is a root, which has the key, and pages. */
enum value_form { FORM_WHOLE, FORM_ROOT, FORM_PAGE };

/* The size of a root's value, which describes its pages. */
enum { ROOT_BYTES = 32 };
