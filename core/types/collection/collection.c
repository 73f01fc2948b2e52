#include "core/types/collection/collection.h"

#include "core/types/collection/folded.h"
#include "core/types/collection/hash_search.h"
#include "core/types/collection/pages.h"
#include "core/types/collection/reads.h"
#include "core/types/string/paged_string.h"

static const char empty_leaf[NODE_HEADER_BYTES];

/* --- Opening ---------------------------------------------------------------------------------- */

static inline void plant_trees(struct collection *self, bool packed, uint64_t count) {
    enum tree_order order = packed || self->type == TYPE_LIST ? BY_POSITION : BY_HASH;
    self->packed = packed;
    self->current = &self->elements;
    tree_init(&self->elements, self, self->type == TYPE_SORTED_SET ? BY_SCORE : order,
              ELEMENTS_ROOT, count);
    tree_init(&self->members, self, BY_HASH, MEMBERS_ROOT, count);
}

/* Field by field, because the trees' paths are long and need no clearing. */
static inline void make_empty(struct collection *self, struct pager_key *key,
                              enum value_type type) {
    self->key = key;
    self->type = type;
    self->value = NULL;
    self->object = (struct slice){empty_leaf, sizeof empty_leaf};
    self->expiry = 0;
    self->page_bytes = pager_page_sizes(self->work->pager)->of_collections;
    self->page_end = FIRST_FREE_PAGE;
    self->was_read = self->exists = self->changed = false;
    self->resident = true;
    self->passing = (key && key->passing) || self->work->options.patience == WORKSPACE_REHEARSES;
    self->pages_read = self->written = 0;
    self->staged = (struct staged_pages){0};
    self->deferred = NULL;
    self->deferred_count = 0;
    plant_trees(self, true, 0);
}

static inline void clear_spaces(struct tree *tree) {
    tree->node_space = tree->name_space = tree->value_space = (struct scratch){0};
    tree->scout = NULL;
}

static inline struct collection *allocate(struct workspace *work) {
    struct collection *self = workspace_allocate(work, sizeof *self);
    if (LIKELY(self)) {
        *work->last = self;
        work->last = &self->next;
    } else {
        self = work->stand_in;
    }
    self->work = work;
    self->next = NULL;
    self->object_space = self->page_space = (struct scratch){0};
    clear_spaces(&self->elements);
    clear_spaces(&self->members);
    return self;
}

/* False if it has turned out to be damaged, or has to be read first. */
static inline bool load_object(struct collection *self, bool in_frames) {
    struct slice object = reads_view_object(self, in_frames);
    if (UNLIKELY(!object.data)) return false;
    self->object = object;
    if (UNLIKELY(self->type == TYPE_STRING)) return true;
    if (LIKELY(!is_folded(object))) {
        plant_trees(self, true, node_count(object.data));
        return true;
    }
    struct folded_header header = folded_header_of(object);
    self->page_bytes = header.page_bytes;
    plant_trees(self, false, header.count);
    return true;
}

/* It blocks, as few strings that are looked up like this are so long. */
static NOINLINE bool load_paged_string(struct collection *self, struct paged_value *value) {
    struct workspace *work = self->work;
    if (work->options.patience == WORKSPACE_REHEARSES) workspace_fail(work, PAGER_WAIT);
    char *to = work->halted ? NULL : scratch_take(&self->object_space, work, value->length);
    if (!to) return false;
    self->object = (struct slice){to, value->length};
    self->resident = pager_pages_resident(work->pager, value, 0, value->page_end);
    enum pager_status status = paged_string_visit(
        work->pager, value, (struct byte_range){0, value->length}, true, bytes_copy, &to);
    pager_drop_reads(work->pager);
    if (status != PAGER_OK) workspace_fail(work, status == PAGER_ABSENT ? PAGER_WAIT : status);
    return status == PAGER_OK;
}

static inline bool load_paged(struct collection *self) {
    struct paged_value *value = pager_paged_value(self->work->pager, self->key);
    if (UNLIKELY(value->lost)) {
        (void)pager_read_pages(self->work->pager, self->key, value, 0, 0, false); /* removes it */
        return self->was_read = false;
    }
    self->value = value;
    if (UNLIKELY(self->type == TYPE_STRING)) return load_paged_string(self, value);
    self->object = (struct slice){0};
    self->page_bytes = value->page_bytes;
    self->page_end = (uint32_t)max_u64(value->page_end, FIRST_FREE_PAGE);
    plant_trees(self, false, value->length);
    return true;
}

static inline void load(struct collection *self, struct pager_key *key, unsigned types) {
    struct workspace *work = self->work;
    const struct entry *entry = keyspace_find(work->options.keyspace, key);
    if (UNLIKELY(entry && !(types >> entry->type & 1))) {
        workspace_fail(work, PAGER_WRONG_TYPE);
        entry = NULL;
    }
    make_empty(self, key, entry ? entry->type : (enum value_type)__builtin_ctz(types));
    self->was_read = true;
    if (!entry) return;
    int64_t expiry = page_table_expiry(pager_table(work->pager), entry);
    self->exists = entry->form == FORM_ROOT ? load_paged(self) : load_object(self, entry->present);
    if (self->exists) self->expiry = expiry;
}

FLATTEN struct collection *collection_open(struct workspace *work, struct pager_key *key,
                                           unsigned types) {
    struct collection *self = allocate(work);
    load(self, key, types);
    return self;
}

struct collection *collection_create(struct workspace *work, struct pager_key *key,
                                     enum value_type type) {
    struct collection *self = allocate(work);
    make_empty(self, key, type);
    self->changed = true;
    return self;
}

void collection_reopen(struct collection *collection, struct pager_key *key, unsigned types) {
    load(collection, key, types);
}

void collection_count_use(struct collection *collection) {
    struct workspace *work = collection->work;
    struct pager_key *key = collection->key;
    struct pager_value unused;
    /* As in Redis, a write that creates its key is not a miss. */
    if (!collection->was_read || (!collection->exists && collection->changed)) return;
    collection->was_read = false;
    if (collection->value) {
        if (LIKELY(!collection->value->lost))
            pager_count_use(work->pager, key, collection->value, collection->pages_read,
                            collection->resident);
    } else if (LIKELY(pager_available(work->pager, key))) {
        (void)keyspace_get_as(work->options.keyspace, key, ALL_TYPES, &unused);
    }
}

void collection_clear(struct collection *collection) {
    hash_index_release(&collection->staged.index);
    collection->staged = (struct staged_pages){0};
    collection->deferred = NULL;
    collection->value = NULL;
    collection->object = (struct slice){empty_leaf, sizeof empty_leaf};
    collection->page_end = FIRST_FREE_PAGE;
    collection->changed |= collection->exists;
    plant_trees(collection, true, 0);
}

/* --- Elements --------------------------------------------------------------------------------- */

double collection_score(struct collection *collection) {
    if (collection->type != TYPE_SORTED_SET) return 1;
    struct cell cell = tree_cell(collection->current);
    if (collection->current == &collection->members && cell.value.length == sizeof cell.key)
        memcpy(&cell.key, cell.value.data, sizeof cell.key);
    return cell.key;
}

double collection_hash(const struct collection *collection, struct slice name) {
    return hash_of_name(pager_secret(collection->work->pager), name);
}

/* --- From packed to a tree -------------------------------------------------------------------- */

const char *collection_packed_leaf(struct collection *collection) {
    const char *leaf = pages_view(collection, ELEMENTS_ROOT, NULL).data;
    return leaf ? leaf : empty_leaf;
}

bool collection_has_room(struct collection *collection, struct slice name, struct slice value,
                         size_t most_bytes) {
    size_t size = node_size(collection_packed_leaf(collection)) + MOST_CELL_OVERHEAD;
    return name.length <= LONGEST_CELL_NAME &&
           size + name.length + value.length <= min_u64(most_bytes, collection->page_bytes);
}

void collection_unpack(struct collection *collection,
                       void (*add)(struct collection *, const struct cell *)) {
    const char *leaf = collection_packed_leaf(collection);
    struct slice old = workspace_copy(collection->work, (struct slice){leaf, node_size(leaf)});
    enum tree_order order = collection->elements.order;
    size_t written = collection->written;
    plant_trees(collection, false, 0);
    collection->object = (struct slice){0};
    (void)pages_put_node(collection, ELEMENTS_ROOT, 0);
    if (collection->type == TYPE_SORTED_SET) (void)pages_put_node(collection, MEMBERS_ROOT, 0);
    for (unsigned i = 0; old.length && i < node_count(old.data); i++) {
        struct cell cell = node_cell(old.data, order, i);
        add(collection, &cell);
    }
    collection->written = written;
}
