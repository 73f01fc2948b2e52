/* framecache-server [CONFIG-FILE] [--name value]... [--check [DIR]] */
#pragma once

#include "server/settings/settings.h"

enum command_line_result {
    COMMAND_LINE_RUN,
    COMMAND_LINE_ANSWERED, /* it printed the help or the version */
    COMMAND_LINE_WRONG,
    COMMAND_LINE_CHECK,       /* the store is to be checked, and no server run */
    COMMAND_LINE_WRONG_CHECK, /* that was asked for, but wrongly */
};

/* Starts from the defaults. Flags override the file. */
enum command_line_result command_line_read(int argc, char **argv, struct settings *settings,
                                           const struct reporter *reporter,
                                           struct failure *failure);
