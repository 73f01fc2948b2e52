/* Linked into a copy of the server, whose allocations are then steered through the file
 * "allocations" in its working directory. */
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/allocations.h"

__attribute__((constructor)) static void share_allocations(void) {
    int fd = open("allocations", O_RDWR);
    void *shared = mmap(NULL, sizeof *allocations, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (shared == MAP_FAILED || close(fd) != 0) abort();
    allocations = shared;
    /* Named here, these are the counted ones. */
    json_set_alloc_funcs(malloc, free);
}
