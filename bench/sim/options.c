#include "bench/sim/options.h"

#include <sched.h>
#include <stdlib.h>

#include "bench/sim/opt.h"
#include "core/frame_size.h"
#include "protocol/text.h"

#define DEFAULT_SIZES "1%,2%,5%,10%,20%,50%"

static const char usage[] =
    "Usage: " PROGRAM " --trace FILE [--policy LIST] --maxmemory LIST [--maxdisk LIST] [flag]...\n"
    "       " PROGRAM " --trace FILE [--policy LIST] [--frames LIST | --bytes LIST] [flag]...\n"
    "       " PROGRAM " --refs \"1 2 3 4 1 2 5\" --policy clock --frames 3 --steps\n"
    "       " PROGRAM " --help | --version\n\n"
    "Replays traces through the server's replacement policies, and reports their misses and the\n"
    "best policy at each size. --trace and each flag that takes a list may be repeated.\n"
    "--maxmemory and --maxdisk are the server's settings, and allow for its overheads.\n"
    "--frames and --bytes count objects only, and 10% is a share of what all the keys would take.\n"
    "Without any of those, the sizes are " DEFAULT_SIZES ".\n";

static void add_policy(struct options *options, const struct policy_type *type) {
    for (size_t i = 0; i < options->policy_count; i++)
        if (options->policies[i] == type) return;
    if (options->policy_count < MOST_POLICIES) options->policies[options->policy_count++] = type;
    options->has_opt |= type == &policy_opt;
}

static bool refuse_policy(struct slice name, struct failure *failure) {
    struct buffer names = {0};
    for (size_t i = 0; policy_at(i); i++) buffer_printf(&names, "%s, ", policy_at(i)->name);
    failure_set(failure, "--policy '%.*s': it must be %.*sopt or all", (int)name.length, name.data,
                (int)buffer_length(&names), buffer_bytes(&names).data);
    buffer_release(&names);
    return false;
}

static void prepare_ranking(struct options *options) {
    const struct policy_type *lru = policy_find(slice_of("lru"));
    options->simulated_count = options->policy_count;
    options->ranks =
        options->output == OUTPUT_TABLE && options->policy_count - options->has_opt > 1;
    while (options->lru < options->policy_count && options->policies[options->lru] != lru)
        options->lru++;
    if (options->ranks && options->lru == options->policy_count)
        options->policies[options->simulated_count++] = lru;
}

static bool read_policies(struct options *options, const struct flag_values *values,
                          struct failure *failure) {
    struct flag_items list = {.values = values};
    struct slice name;
    while (flags_next_item(&list, &name)) {
        bool all = text_is(name, "all");
        const struct policy_type *type =
            all || text_is(name, policy_opt.name) ? &policy_opt : policy_find(name);
        if (!type) return refuse_policy(name, failure);
        for (size_t i = 0; all && policy_at(i); i++) add_policy(options, policy_at(i));
        add_policy(options, type);
    }
    if (!options->policy_count) return refuse_policy(name, failure);
    if (options->output == OUTPUT_SVG) add_policy(options, &policy_opt);
    prepare_ranking(options);
    return true;
}

static bool read_sizes(struct options *options, const struct flag_values *values, bool bytes,
                       struct failure *failure) {
    const char *flag = bytes ? "bytes" : "frames";
    uint64_t unit = bytes ? options->frame_size : 1;
    size_t before = options->size_count;
    struct flag_items list = {.values = values};
    for (struct slice item; flags_next_item(&list, &item);) {
        if (options->size_count == MOST_SIZES)
            return fail(failure, "there may be at most %d sizes", MOST_SIZES);
        struct size *size = &options->sizes[options->size_count++];
        if (item.data[item.length - 1] == '%') {
            item.length--;
            if (!flags_real(flag, item, 100, &size->percent, failure)) return false;
            if (size->percent <= 0) return fail(failure, "--%s: a size must be above 0%%", flag);
            options->has_percentages = true;
        } else if (!flags_number(flag, item, bytes, unit, unit * MAX_FRAMES, &size->frames,
                                 failure)) {
            return false;
        }
        size->frames /= unit;
        options->has_bytes |= bytes && size->frames;
    }
    return options->size_count > before || fail(failure, "--%s needs at least one size", flag);
}

static bool read_max_disk(struct slice text, uint64_t *bytes, struct failure *failure) {
    return flags_number("maxdisk", text, true, 0, STORE_MAX_LIMIT, bytes, failure) &&
           (!*bytes || *bytes >= STORE_MIN_LIMIT ||
            fail(failure, "--maxdisk '%.*s': it must be 0, or at least 1mb", (int)text.length,
                 text.data));
}

static bool add_settings(struct options *options, struct slice memory, struct slice disk,
                         struct failure *failure) {
    if (options->size_count == MOST_SIZES)
        return fail(failure, "there may be at most %d pairs of --maxmemory and --maxdisk",
                    MOST_SIZES);
    struct size *size = &options->sizes[options->size_count++];
    if (!flags_number("maxmemory", memory, true, PAGER_MIN_MEMORY, PAGER_MAX_MEMORY,
                      &size->max_memory, failure) ||
        !read_max_disk(disk, &size->max_disk, failure))
        return false;
    const struct pager_options settings = options_for_pager(options, size);
    return pager_check_options(&settings, failure);
}

/* Each maxmemory is tried with each maxdisk. */
static bool read_settings(struct options *options, const struct flag_values *memories,
                          const struct flag_values *disks, struct failure *failure) {
    if (options->steps || options->ignore_sizes)
        return fail(failure, "--%s goes with --frames, not with --maxmemory",
                    options->steps ? "steps" : "ignore-sizes");
    options->has_settings = true;
    struct slice memory, disk;
    for (struct flag_items outer = {.values = disks}; flags_next_item(&outer, &disk);)
        for (struct flag_items inner = {.values = memories}; flags_next_item(&inner, &memory);)
            if (!add_settings(options, memory, disk, failure)) return false;
    return options->size_count ||
           fail(failure, "--maxmemory and --maxdisk each need at least one size");
}

static bool read_warmup(struct options *options, struct slice text, struct failure *failure) {
    if (!text.length || text.data[text.length - 1] != '%')
        return flags_number("warmup", text, false, 0, INT64_MAX, &options->warmup, failure);
    text.length--;
    return flags_real("warmup", text, 100, &options->warmup_percent, failure);
}

static bool check(const struct options *options, struct failure *failure) {
    if (!options->paths.count == !options->reference_strings.count)
        return fail(failure, "give either --trace FILE or --refs STRING; --help says more");
    if (options->frame_size & (options->frame_size - 1))
        return fail(failure, "--frame-size must be a power of two");
    if (options->steps && options->output != OUTPUT_TABLE)
        return fail(failure, "--steps prints only tables; leave out --format");
    if (options->steps && (options->warmup || options->warmup_percent > 0))
        return fail(failure, "--steps shows every reference; leave out --warmup");
    if (options->steps && options_trace_count(options) > 1)
        return fail(failure, "--steps shows one trace at a time");
    if (options->ignore_sizes && options->value_size != TRACE_NO_SIZE)
        return fail(failure, "--ignore-sizes and --value-size contradict each other");
    return trace_check_paths(options->paths.at, options->paths.count, failure);
}

static uint64_t core_count(void) {
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (uint64_t)CPU_COUNT(&cores) : 1;
}

#define POLICY_FLAG(field, name, initial, low, high, help)                                         \
    {name,           "N",           #initial, help, .number = &options->policy_options.field,      \
     .least = (low), .most = (high)},

bool options_read(struct options *options, int argc, char **argv, struct failure *failure) {
    *options = (struct options){.value_size = TRACE_NO_SIZE, .jobs = core_count()};
    struct flag_values policies = {0}, frames = {0}, bytes = {0}, memories = {0}, disks = {0};
    const char *warmup;
    /* clang-format off */
    const struct flag flags[] = {
        TRACE_FLAGS(&options->trace, &options->paths),
        {"time-column", "COLUMN", NULL, "The CSV column of times, which only expiry needs",
         .text = &options->trace.time_column},
        {"time-unit", "auto|s|ms|us|ns", "auto",
         "The unit of those times; auto goes by the heading or a Unix time's size, or else is s",
         .choice = &options->trace.time_unit},
        {"ttl-column", "COLUMN", NULL, "The CSV column of times to live in seconds, or none",
         .text = &options->trace.ttl_column},
        {"ignore-expiry", .help = "Let no key expire", .on = &options->trace.ignore_expiry},
        {"refs", "STRING", NULL, "A reference string, in place of a trace; key:w is a write",
         .values = &options->reference_strings},
        {"policy", "LIST", "all", "Policies, such as lru,sieve,opt", .values = &policies},
        {"maxmemory", "LIST", NULL, "Values of the server's maxmemory, such as 64mb,256mb,1gb",
         .values = &memories},
        {"maxdisk", "LIST", NULL,
         "Values of its maxdisk, each tried with each maxmemory; 0 is no disk, and the default is "
         STORE_DEFAULT_LIMIT, .values = &disks},
        {"frames", "LIST", NULL, "Cache sizes in frames, such as 3,4,10%", .values = &frames},
        {"bytes", "LIST", NULL, "Cache sizes in bytes, such as 64mb,1gb,10%", .values = &bytes},
        {"warmup", "N[%]", "0", "References at the start that fill the caches and are not counted",
         .text = &warmup},
        {"frame-size", "SIZE", FRAME_SIZE_DEFAULT, FRAME_SIZE_HELP,
         .number = &options->frame_size, .least = MIN_FRAME_SIZE, .most = MAX_FRAME_SIZE},
        {"value-size", "SIZE", NULL, "The size of values for which the trace gives none",
         .number = &options->value_size, .most = GIB},
        {"ignore-sizes", .help = "Give every object one frame", .on = &options->ignore_sizes},
        {"format", "table|json|csv|svg", "table", "The output; svg plots miss-ratio curves",
         .choice = &options->output},
        {"steps", .help = "Print the frames after each reference", .on = &options->steps},
        {"jobs", "N", NULL, "Threads; one for each core unless given",
         .number = &options->jobs, .least = 1, .most = CPU_SETSIZE},
        {"progress", "auto|always|never", "auto",
         "A progress bar on standard error; auto is for a terminal", .choice = &options->progress},
        POLICY_OPTIONS(POLICY_FLAG)
    };
    /* clang-format on */
    const struct program program = {PROGRAM, usage, flags, COUNT_OF(flags)};
    if (!flags_read(&program, argc, argv, failure) ||
        !read_warmup(options, slice_of(warmup), failure) || !check(options, failure))
        return false;
    if (disks.count && !memories.count) return fail(failure, "--maxdisk needs --maxmemory");
    if (memories.count && (frames.count || bytes.count))
        return fail(failure, "give sizes either with --maxmemory, or with --frames and --bytes");
    if (!disks.count) disks.at[disks.count++] = STORE_DEFAULT_LIMIT;
    if (!frames.count && !bytes.count && !memories.count) frames.at[frames.count++] = DEFAULT_SIZES;
    options->trace.sizes_optional = options->ignore_sizes || options->value_size != TRACE_NO_SIZE;
    return read_policies(options, &policies, failure) &&
           (!memories.count || read_settings(options, &memories, &disks, failure)) &&
           (!frames.count || read_sizes(options, &frames, false, failure)) &&
           (!bytes.count || read_sizes(options, &bytes, true, failure));
}

struct options options_for_trace(const struct options *options, size_t index) {
    struct options one = *options;
    one.trace.path = options->paths.at[index];
    one.trace.refs = options->reference_strings.at[index];
    return one;
}

static int compare_numbers(uint64_t a, uint64_t b) {
    return (a > b) - (a < b);
}

static int compare_sizes(const void *one, const void *other) {
    const struct size *a = one, *b = other;
    if (a->max_disk != b->max_disk) return compare_numbers(a->max_disk, b->max_disk);
    return compare_numbers(size_amount(a), size_amount(b));
}

static uint64_t share_of(uint64_t whole, double percent) {
    /* The nudge keeps a whole number whole when its percentage has no exact binary form. */
    return (uint64_t)((double)whole * percent / 100 + 1e-6);
}

void options_settle(struct options *options, uint64_t footprint, uint64_t references) {
    struct size *sizes = options->sizes;
    if (options->warmup_percent > 0)
        options->warmup = share_of(references, options->warmup_percent);
    for (size_t i = 0; i < options->size_count; i++)
        if (!size_amount(&sizes[i]))
            sizes[i].frames = clamp_u64(share_of(footprint, sizes[i].percent), 1, MAX_FRAMES);
    qsort(sizes, options->size_count, sizeof *sizes, compare_sizes);
    size_t kept = 1;
    for (size_t i = 1; i < options->size_count; i++)
        if (compare_sizes(&sizes[i], &sizes[kept - 1]) != 0) sizes[kept++] = sizes[i];
    options->size_count = kept;
}
