/* Linked into a copy of the server, which then sees its store on a volume of as many bytes as the
 * file "volume" in its working directory is long. It must run with disk-io threads. */
#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>

#include "core/io/io.h"

#include "base/bytes.h"

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
ssize_t __real_pwritev(int fd, const struct iovec *parts, int count, off_t offset);
ssize_t __wrap_pwritev(int fd, const struct iovec *parts, int count, off_t offset);
int __wrap_fstatvfs(int fd, struct statvfs *space);
int __wrap_fsync(int fd);
int __wrap_fdatasync(int fd);

/* A small volume has small segments, and so thousands of syncs. No test here cuts the power. */
int __wrap_fsync(int fd) {
    (void)fd;
    return 0;
}

int __wrap_fdatasync(int fd) {
    return __wrap_fsync(fd);
}

static uint64_t available(void) {
    struct stat status;
    DIR *listing = opendir("framecache-data");
    if (!listing || stat("volume", &status) != 0) abort();
    uint64_t left = round_down((uint64_t)status.st_size, IO_BLOCK);
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (fstatat(dirfd(listing), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode))
            left = excess_u64(left, round_up((uint64_t)status.st_size, IO_BLOCK));
    (void)closedir(listing);
    return left;
}

ssize_t __wrap_pwritev(int fd, const struct iovec *parts, int count, off_t offset) {
    struct stat status;
    if (fstat(fd, &status) != 0) return -1;
    uint64_t end = (uint64_t)offset;
    for (int i = 0; i < count; i++) end += parts[i].iov_len;
    if (end <= round_up((uint64_t)status.st_size, IO_BLOCK) + available())
        return __real_pwritev(fd, parts, count, offset);
    errno = ENOSPC;
    return -1;
}

int __wrap_fstatvfs(int fd, struct statvfs *space) {
    (void)fd;
    *space = (struct statvfs){.f_frsize = 1, .f_blocks = UINT32_MAX, .f_bavail = available()};
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
