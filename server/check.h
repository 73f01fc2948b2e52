/* --check: examines the store of a server that is not running. */
#pragma once

#include "server/settings/settings.h"

/* These are the exit statuses. */
enum check_result { CHECK_INTACT, CHECK_DAMAGED, CHECK_FAILED };

/* Reads the whole store and prints what it finds, or logs why it cannot. */
enum check_result check_store(const struct settings *settings);
