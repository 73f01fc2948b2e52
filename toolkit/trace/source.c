#include "toolkit/trace/source.h"

#include <errno.h>
#include <sys/stat.h>

#define BLOCK (32 * KIB)

static bool copy_failed(struct failure *failure) {
    return fail(failure, "cannot copy it to a temporary file: %s", strerror(errno));
}

bool source_open(struct source *source, FILE *file, bool rewindable, struct failure *failure) {
    *source = (struct source){file, .origin = ftello(file)};
    struct stat status;
    if (fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode))
        source->size = excess_u64((uint64_t)status.st_size, (uint64_t)source->origin);
    if (!rewindable || source->origin >= 0) return true;
    source->copy = tmpfile();
    return source->copy || copy_failed(failure);
}

static void stop(struct source *source) {
    if (source->decoder) source->codec->close(source->decoder);
    buffer_release(&source->packed);
    buffer_release(&source->bytes);
    *source = (struct source){source->file, source->origin, source->size, .copy = source->copy,
                              .copied = source->copied};
}

void source_close(struct source *source) {
    stop(source);
    /* Nothing is lost if closing fails: one was only read, and the other is thrown away. */
    if (source->file && source->file != stdin) (void)fclose(source->file);
    if (source->copy) (void)fclose(source->copy);
    source->file = source->copy = NULL;
}

static bool extend_copy(struct source *source, const char *bytes, size_t length) {
    source->copied += length;
    return fseeko(source->copy, 0, SEEK_END) == 0 &&
           fwrite(bytes, 1, length, source->copy) == length && fflush(source->copy) == 0;
}

/* Adds nothing at the end of the file. */
static bool read_block(struct source *source, struct buffer *to, struct failure *failure) {
    char *room = buffer_reserve(to, BLOCK);
    if (!room) return fail(failure, "out of memory");
    FILE *from = source->taken < source->copied ? source->copy : source->file;
    size_t got = feof(from) ? 0 : fread(room, 1, BLOCK, from);
    to->end += got;
    source->taken += got;
    if (ferror(from)) return fail(failure, "%s", strerror(errno));
    return !source->copy || from == source->copy || extend_copy(source, room, got) ||
           copy_failed(failure);
}

bool source_start(struct source *source, struct failure *failure) {
    if (source->taken && (source->copy ? fseeko(source->copy, 0, SEEK_SET)
                                       : fseeko(source->file, source->origin, SEEK_SET)) != 0)
        return fail(failure, "cannot read it again: %s", strerror(errno));
    if (source->copy && feof(source->file)) source->size = source->copied;
    stop(source);
    if (!read_block(source, &source->packed, failure) ||
        !codec_choose(buffer_bytes(&source->packed), &source->codec, failure))
        return false;
    if (source->codec) {
        source->decoder = source->codec->open();
        return source->decoder || fail(failure, "out of memory");
    }
    source->bytes = source->packed;
    source->packed = (struct buffer){0};
    return true;
}

static bool unpack(struct source *source, struct failure *failure) {
    if (!buffer_length(&source->packed) && !read_block(source, &source->packed, failure))
        return false;
    bool drained = !buffer_length(&source->packed);
    source->ended = drained && !source->mid_stream;
    if (source->ended) return true;
    struct codec_step step = {buffer_bytes(&source->packed), buffer_reserve(&source->bytes, BLOCK),
                              .room = BLOCK};
    if (!step.output) return fail(failure, "out of memory");
    const char *damage = source->codec->step(source->decoder, &step);
    if (damage) return fail(failure, "its %s data is damaged: %s", source->codec->name, damage);
    buffer_consume(&source->packed, step.consumed);
    source->bytes.end += step.produced;
    source->mid_stream = step.mid_stream;
    return !drained || !step.mid_stream || step.produced ||
           fail(failure, "its compressed data is cut short");
}

bool source_fill(struct source *source, size_t wanted, struct failure *failure) {
    while (!source->ended && buffer_length(&source->bytes) < wanted) {
        if (source->codec) {
            if (!unpack(source, failure)) return false;
        } else {
            uint64_t before = source->taken;
            if (!read_block(source, &source->bytes, failure)) return false;
            source->ended = source->taken == before;
        }
    }
    return true;
}
