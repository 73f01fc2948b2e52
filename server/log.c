#include "server/log.h"

#include <ctype.h>
#include <stdio.h>
#include <time.h>

/* The line is built on the stack, because the log must work when memory has run out. */
static void write_line(void *context, enum report_level level, const char *text) {
    static const char *const levels[] = {"notice", "warning", "error"};
    (void)context;
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_REALTIME, &now);
    struct tm utc;
    char date[32] = "";
    if (gmtime_r(&now.tv_sec, &utc)) (void)strftime(date, sizeof date, "%FT%T", &utc);

    char line[32768];
    int length =
        snprintf(line, sizeof line, "%s.%03ldZ %s ", date, now.tv_nsec / 1000000, levels[level]);
    for (; *text && (size_t)length + sizeof "\\x00" < sizeof line; text++) {
        if (iscntrl((unsigned char)*text))
            length += snprintf(line + length, sizeof "\\x00", "\\x%02x", (unsigned char)*text);
        else
            line[length++] = *text;
    }
    line[length++] = '\n';
    (void)fwrite(line, 1, (size_t)length, stderr); /* there is nowhere to report a failure */
}

const struct reporter server_log = {write_line, NULL};
