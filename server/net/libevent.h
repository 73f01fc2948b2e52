/* What libevent is given to work with: the server's log, and memory to fall back on. */
#pragma once

/* Call before anything else in libevent. */
void libevent_prepare(void);
