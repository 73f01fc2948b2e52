/* What the server's frame-size setting and the simulator's flag have in common. */
#pragma once

#define FRAME_SIZE_DEFAULT "32"
#define FRAME_SIZE_HELP "Bytes in a frame: a power of two"
