#include "server/net/http_access.h"

#include <strings.h>

#include "server/access.h"

/* What follows the scheme's name, or NULL if the header names another. */
static const char *credentials_for(const char *scheme, const char *authorization) {
    size_t length = strlen(scheme);
    if (strncasecmp(authorization, scheme, length) != 0 || authorization[length] != ' ')
        return NULL;
    return authorization + length + strspn(authorization + length, " ");
}

/* The bytes written, which are none if it is not base64 or does not fit. */
static size_t decode_base64(const char *text, char *to, size_t room) {
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    size_t count = strspn(text, digits), length = 0;
    if (text[count + strspn(text + count, "=")] || count * 6 / 8 > room) return 0;
    unsigned bits = 0, held = 0;
    for (size_t i = 0; i < count; i++) {
        bits = bits << 6 | (unsigned)(strchr(digits, text[i]) - digits);
        held += 6;
        if (held < 8) continue;
        held -= 8;
        to[length++] = (char)(bits >> held & 0xff);
    }
    return length;
}

static bool gives_password(const char *authorization, const char password[SETTING_TEXT_BYTES]) {
    const char *token = credentials_for("Bearer", authorization);
    if (token) return is_password(password, slice_of(token));

    const char *encoded = credentials_for("Basic", authorization);
    char pair[2 * SETTING_TEXT_BYTES];
    size_t length = encoded ? decode_base64(encoded, pair, sizeof pair) : 0;
    /* A user name cannot hold a colon, but a password can. */
    const char *colon = length ? memchr(pair, ':', length) : NULL;
    return colon &&
           is_password(password, (struct slice){colon + 1, (size_t)(pair + length - colon - 1)});
}

enum http_access http_access_check(const struct settings *settings, bool peer_is_local,
                                   const char *authorization) {
    if (protected_mode_refuses(settings, peer_is_local)) return HTTP_ACCESS_PROTECTED;
    if (!*settings->requirepass) return HTTP_ACCESS_GRANTED;
    return authorization && gives_password(authorization, settings->requirepass)
               ? HTTP_ACCESS_GRANTED
               : HTTP_ACCESS_NEEDS_PASSWORD;
}
