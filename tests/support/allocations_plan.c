/* Apart from the wrappers, so that test helpers can be linked without those. */
#include "tests/support/allocations.h"

static struct allocations own;
struct allocations *allocations = &own;
