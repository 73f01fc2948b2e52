/* Compares all that the two servers hold. */
#pragma once

#include "tests/integration/differential/comparer.h"

/* Compares the name, type, expiry and whole contents of every key of a database, and returns the
 * number of elements in the largest collection. The client must not be in a transaction. */
size_t audit_database(struct comparer *comparer, const char *database);
