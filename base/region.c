#include "base/region.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/bytes.h"

static size_t page_size(const struct region *region) {
    return region->huge ? HUGE_PAGE : (size_t)getpagesize();
}

/* Huge pages back only aligned addresses, so map extra and trim both ends. */
static char *map_aligned(size_t bytes, size_t alignment) {
    char *raw = mmap(NULL, bytes + alignment, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (raw == MAP_FAILED) return NULL;
    size_t lead = round_up((uintptr_t)raw, alignment) - (uintptr_t)raw;
    /* A trim that fails wastes address space and nothing else. */
    if (lead) (void)munmap(raw, lead);
    (void)munmap(raw + lead + bytes, alignment - lead);
    return raw + lead;
}

static bool remap(struct region *region, size_t bytes) {
    char *base = map_aligned(bytes, page_size(region));
    if (!base) return false;
    if (region->base && mremap(region->base, region->reserved, bytes, MREMAP_MAYMOVE | MREMAP_FIXED,
                               base) == MAP_FAILED) {
        (void)munmap(base, bytes);
        return false;
    }
    /* Only advice: a kernel without huge pages refuses both. */
    (void)madvise(base, bytes, region->huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    region->base = base;
    region->reserved = bytes;
    return true;
}

bool region_reserve(struct region *region, size_t bytes) {
    return bytes <= region->reserved ||
           remap(region, max_u64(round_up(bytes, page_size(region)), 2 * region->reserved));
}

bool region_resize(struct region *region, size_t bytes) {
    size_t page = page_size(region);
    size_t size = round_up(bytes, page);
    if (!region_reserve(region, size)) return false;
    region->asked = bytes;
    if (size < region->size) {
        /* Spare a little, or a size that wavers would fault the same page in again and again. */
        if (size && region->size - size <= page && (!region->huge || size - bytes < page / 8))
            return true;
        if (madvise(region->base + size, region->size - size, MADV_DONTNEED) != 0) return true;
    }
    region->size = size;
    return true;
}

void region_discard(struct region *region, size_t offset, size_t bytes) {
    /* Locked memory is refused. */
    if (madvise(region->base + offset, bytes, MADV_DONTNEED) != 0)
        memset(region->base + offset, 0, bytes);
}

void region_free(struct region *region) {
    if (region->base) (void)munmap(region->base, region->reserved);
    *region = (struct region){.huge = region->huge};
}
