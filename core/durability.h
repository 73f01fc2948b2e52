/* How safe a write is when it is acknowledged; see docs/guarantees.md. */
#pragma once

enum durability { DURABILITY_WRITEBACK, DURABILITY_EVERYSEC, DURABILITY_ALWAYS };
