#include "server/settings/cgroup.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"

/* Version 1 has no word for "none", and gives a number just below 2^63. */
#define LARGEST_LIMIT ((uint64_t)1 << 62)

struct hierarchy {
    const char *file_system;
    const char *controller; /* as /proc lists it; version 2 lists none */
    struct {
        const char *file, *label;
    } limits[2];
};

static const struct hierarchy hierarchies[] = {
    /* Past memory.high a process is not killed, but is slowed until it is of no use. */
    {"cgroup2", "", {{"memory.max", ""}, {"memory.high", ""}}},
    /* The second covers the groups above a container's, which it cannot see. */
    {"cgroup",
     "memory",
     {{"memory.limit_in_bytes", ""}, {"memory.stat", "hierarchical_memory_limit "}}},
};

/* --- Reading lines ---------------------------------------------------------------------------- */

struct lines {
    FILE *file;
    char *line;
    size_t room;
};

static struct lines lines_open(const char *folder, const char *name) {
    char path[PATH_MAX];
    int length = snprintf(path, sizeof path, "%s/%s", folder, name);
    return (struct lines){.file = (size_t)length < sizeof path ? fopen(path, "re") : NULL};
}

/* NULL at the end, or if the file could not be opened. */
static char *lines_next(struct lines *lines) {
    if (!lines->file || getline(&lines->line, &lines->room, lines->file) < 0) return NULL;
    lines->line[strcspn(lines->line, "\n")] = '\0';
    return lines->line;
}

static void lines_close(struct lines *lines) {
    if (lines->file) (void)fclose(lines->file); /* it was only read */
    free(lines->line);
}

/* Whether a list with commas has `item`. It takes the list apart. */
static bool lists(char *list, const char *item) {
    for (const char *next; (next = strsep(&list, ","));)
        if (strcmp(next, item) == 0) return true;
    return false;
}

/* mountinfo writes spaces and backslashes as \ooo. */
static char *unescape(char *path) {
    char *to = path;
    for (const char *at = path; *at; to++) {
        bool escaped = *at == '\\' && strspn(at + 1, "01234567") >= 3;
        *to = (char)(escaped ? (at[1] - '0') * 64 + (at[2] - '0') * 8 + (at[3] - '0') : *at);
        at += escaped ? 4 : 1;
    }
    *to = '\0';
    return path;
}

/* --- Finding limits --------------------------------------------------------------------------- */

static uint64_t read_limit(const char *folder, const char *file, const char *label) {
    uint64_t limit = CGROUP_UNLIMITED;
    size_t skipped = strlen(label);
    struct lines lines = lines_open(folder, file);
    for (const char *line; (line = lines_next(&lines));)
        if (strncmp(line, label, skipped) == 0 && isdigit((unsigned char)line[skipped]))
            limit = strtoull(line + skipped, NULL, 10);
    lines_close(&lines);
    return limit < LARGEST_LIMIT ? limit : CGROUP_UNLIMITED;
}

/* The lowest limit from `group` up to `top`, which is the group that is mounted at `point`. */
static uint64_t limit_in_mount(const struct hierarchy *hierarchy, const char *group,
                               const char *top, const char *point) {
    size_t shared = strcmp(top, "/") == 0 ? 0 : strlen(top);
    if (strncmp(group, top, shared) != 0 || (group[shared] && group[shared] != '/'))
        return CGROUP_UNLIMITED;
    char folder[PATH_MAX];
    if ((size_t)snprintf(folder, sizeof folder, "%s%s", point, group + shared) >= sizeof folder)
        return CGROUP_UNLIMITED;

    uint64_t limit = CGROUP_UNLIMITED;
    for (char *end = folder + strlen(folder); end; end = strrchr(folder + strlen(point), '/')) {
        *end = '\0';
        for (size_t i = 0; i < COUNT_OF(hierarchy->limits); i++)
            limit = min_u64(
                limit, read_limit(folder, hierarchy->limits[i].file, hierarchy->limits[i].label));
    }
    return limit;
}

/* A line of mountinfo is "id parent device top point ... - type source options". */
static uint64_t limit_of_group(const struct hierarchy *hierarchy, const char *group,
                               const char *process) {
    uint64_t limit = CGROUP_UNLIMITED;
    struct lines mounts = lines_open(process, "mountinfo");
    for (char *line; (line = lines_next(&mounts));) {
        char *tail = strstr(line, " - "), *before[5], *after[3];
        if (!tail) continue;
        *tail = '\0';
        tail += strlen(" - ");
        for (size_t i = 0; i < COUNT_OF(before); i++) before[i] = strsep(&line, " ");
        for (size_t i = 0; i < COUNT_OF(after); i++) after[i] = strsep(&tail, " ");
        if (!before[4] || !after[2] || strcmp(after[0], hierarchy->file_system) != 0) continue;
        if (*hierarchy->controller && !lists(after[2], hierarchy->controller)) continue;
        limit = min_u64(limit,
                        limit_in_mount(hierarchy, group, unescape(before[3]), unescape(before[4])));
    }
    lines_close(&mounts);
    return limit;
}

/* A line of /proc's file is "id:controllers:group". */
static uint64_t limit_in_hierarchy(const struct hierarchy *hierarchy, const char *process) {
    uint64_t limit = CGROUP_UNLIMITED;
    struct lines groups = lines_open(process, "cgroup");
    for (char *line; (line = lines_next(&groups));) {
        (void)strsep(&line, ":");
        char *controllers = strsep(&line, ":");
        if (line && lists(controllers, hierarchy->controller))
            limit = limit_of_group(hierarchy, line, process);
    }
    lines_close(&groups);
    return limit;
}

uint64_t cgroup_memory_limit(const char *process) {
    uint64_t limit = CGROUP_UNLIMITED;
    for (size_t i = 0; i < COUNT_OF(hierarchies); i++)
        limit = min_u64(limit, limit_in_hierarchy(&hierarchies[i], process));
    return limit;
}
