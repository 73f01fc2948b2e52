/* The mirror of the log's newest bytes. */
#include "core/store/internal.h"
