/* Who may use the server, on either port: protected mode, and the password. */
#pragma once

#include "server/settings/settings.h"

#define PROTECTED_MODE_TEXT                                                                        \
    "framecache is in protected mode: it has no password, so it serves only the loopback "         \
    "interface. Set requirepass, or protected-mode no if the network is trusted."

static inline bool protected_mode_refuses(const struct settings *settings, bool peer_is_local) {
    return settings->protected_mode && !*settings->requirepass && !peer_is_local;
}

/* Its time depends on the guess alone, and not on how much of that is right. */
static inline bool is_password(const char password[SETTING_TEXT_BYTES], struct slice guess) {
    if (guess.length >= SETTING_TEXT_BYTES) return false;
    volatile unsigned difference = (unsigned char)password[guess.length];
    for (size_t i = 0; i < guess.length; i++)
        difference |= (unsigned char)(password[i] ^ guess.data[i]) | (unsigned)!password[i];
    return difference == 0;
}
