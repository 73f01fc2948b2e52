/* A collection's pages as the command sees them: its own changes, over what is stored.
 *
 * The first change to a page *stages* a private copy. A collection that is one object has all its
 * pages staged at its first change. On failure these give NULL, or do nothing. */
#pragma once

#include "core/types/collection/collection.h"

enum { ELEMENTS_ROOT, MEMBERS_ROOT, FIRST_FREE_PAGE };

enum { SPARSE_SHARE = 4 }; /* a node with less than this share of its size may be merged */

struct staged_page {
    struct staged_page *next;
    uint32_t number;
    bool is_node;
    char *bytes;     /* NULL if the page has been freed */
    uint32_t length; /* of an overflow page; a node knows its own */
    uint32_t capacity;
    uint32_t stored_length; /* of the page that it is a copy of, or 0 */
    struct hash_link link;
};

static inline size_t staged_page_length(const struct staged_page *page) {
    return !page->bytes ? 0 : page->is_node ? node_size(page->bytes) : page->length;
}

/* --- Reading ---------------------------------------------------------------------------------- */

/* The result may be in `space`. It is valid until that is reused or the page is changed. */
struct slice pages_view(struct collection *collection, uint32_t number, struct scratch *space);

/* For reading ahead: whether a page is in memory, whether viewing it would block, and starting to
 * read it. */
bool pages_available(struct collection *collection, uint32_t number);
bool pages_would_block(struct collection *collection, uint32_t number);
void pages_request(struct collection *collection, uint32_t number);

/* --- Changing --------------------------------------------------------------------------------- */

/* A node to be changed in place, with room for `more` bytes. It may move if it is asked for again.
 * Unless it is packed, it has room for half a node more than its usual size. */
char *pages_edit_node(struct collection *collection, uint32_t number, size_t more);

/* The same with no room to grow, for a command that may remove from a great many nodes. */
char *pages_shrink_node(struct collection *collection, uint32_t number);

/* An empty node, in a page of this number or in a new page. */
char *pages_put_node(struct collection *collection, uint32_t number, unsigned level);
char *pages_add_node(struct collection *collection, unsigned level, uint32_t *number);

/* The length of a node's page, given that of the page that it replaces, or 0. Nodes are padded, so
 * that most changes leave their pages as long as they were. */
size_t pages_padded_length(const struct collection *collection, bool is_leaf, size_t size,
                           size_t stored_length);

/* The first of so many consecutive numbers that no page has, for pages_add_bytes(). */
uint32_t pages_choose_numbers(struct collection *collection, uint32_t count);
void pages_add_bytes(struct collection *collection, uint32_t number, struct slice bytes);

void pages_free(struct collection *collection, uint32_t number);
