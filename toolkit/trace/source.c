#include "toolkit/trace/source.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <zlib.h>
#include <zstd.h>

#define BLOCK (32 * KIB)

enum { GZIP_WINDOW_BITS = 16 + MAX_WBITS, ZSTD_LONGEST_WINDOW_LOG = 31 };

static bool spool(struct source *source, struct failure *failure) {
    FILE *copy = tmpfile();
    bool copied = copy != NULL;
    char block[BUFSIZ];
    for (size_t got; copied && (got = fread(block, 1, sizeof block, source->file));)
        copied = fwrite(block, 1, got, copy) == got;
    copied = copied && !ferror(source->file) && fseek(copy, 0, SEEK_SET) == 0;
    if (!copied) failure_set(failure, "cannot copy it to a temporary file: %s", strerror(errno));
    source_close(source);
    source->file = copy;
    return copied;
}

bool source_open(struct source *source, FILE *file, bool rewindable, struct failure *failure) {
    *source = (struct source){.file = file};
    if (rewindable && ftello(file) < 0 && !spool(source, failure)) return false;
    source->origin = ftello(source->file);
    struct stat status;
    if (fstat(fileno(source->file), &status) == 0 && S_ISREG(status.st_mode))
        source->size = excess_u64((uint64_t)status.st_size, (uint64_t)source->origin);
    return true;
}

static void stop(struct source *source) {
    if (source->gzip) (void)inflateEnd(source->gzip);
    free(source->gzip);
    (void)ZSTD_freeDCtx(source->zstd);
    buffer_release(&source->packed);
    buffer_release(&source->bytes);
    *source = (struct source){source->file, source->origin, .size = source->size};
}

void source_close(struct source *source) {
    stop(source);
    if (source->file && source->file != stdin) (void)fclose(source->file); /* it was only read */
    source->file = NULL;
}

static bool read_block(struct source *source, struct buffer *to, struct failure *failure) {
    char *room = buffer_reserve(to, BLOCK);
    if (!room) return fail(failure, "out of memory");
    size_t got = fread(room, 1, BLOCK, source->file);
    to->end += got;
    source->taken += got;
    return !ferror(source->file) || fail(failure, "%s", strerror(errno));
}

static bool refuse_other_packing(struct slice start, struct failure *failure) {
    static const struct {
        struct slice magic;
        const char *name;
    } others[] = {{{"\xFD\x37zXZ", 5}, "xz"},
                  {{"BZh91AY&SY", 10}, "bzip2"},
                  {{"PK\3\4", 4}, "zip or xlsx"},
                  {{"\4\"M\x18", 4}, "lz4"}};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (slice_starts_with(start, others[i].magic))
            return fail(failure, "it is %s data; give it plain, or in gzip or zstd",
                        others[i].name);
    return true;
}

static bool is_zstd(struct slice start) {
    uint64_t magic = start.length >= 4 ? load_le(start.data, 4) : 0;
    return magic == ZSTD_MAGICNUMBER ||
           (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
}

bool source_start(struct source *source, struct failure *failure) {
    if (source->taken && fseeko(source->file, source->origin, SEEK_SET) != 0)
        return fail(failure, "cannot read it again: %s", strerror(errno));
    stop(source);
    if (!read_block(source, &source->packed, failure)) return false;
    struct slice start = buffer_bytes(&source->packed);
    if (slice_starts_with(start, slice_of("\x1F\x8B\x08"))) {
        source->gzip = calloc(1, sizeof(z_stream));
        return (source->gzip && inflateInit2(source->gzip, GZIP_WINDOW_BITS) == Z_OK) ||
               fail(failure, "out of memory");
    }
    if (is_zstd(start)) {
        source->zstd = ZSTD_createDCtx();
        if (!source->zstd) return fail(failure, "out of memory");
        /* For `zstd --long`. Where it is refused, such a file fails with zstd's own message. */
        (void)ZSTD_DCtx_setParameter(source->zstd, ZSTD_d_windowLogMax, ZSTD_LONGEST_WINDOW_LOG);
        return true;
    }
    source->bytes = source->packed;
    source->packed = (struct buffer){0};
    return refuse_other_packing(start, failure);
}

static bool unpack_gzip(struct source *source, char *room, struct failure *failure) {
    z_stream *stream = source->gzip;
    size_t offered = buffer_length(&source->packed);
    stream->next_in = (Bytef *)source->packed.data + source->packed.start;
    stream->avail_in = (uInt)offered;
    stream->next_out = (Bytef *)room;
    stream->avail_out = BLOCK;
    int status = inflate(stream, Z_NO_FLUSH);
    buffer_consume(&source->packed, offered - stream->avail_in);
    source->bytes.end += BLOCK - stream->avail_out;
    source->mid_frame = status != Z_STREAM_END;
    if (status == Z_STREAM_END) status = inflateReset(stream); /* another member may follow */
    return status == Z_OK || status == Z_BUF_ERROR ||
           fail(failure, "its gzip data is damaged: %s",
                stream->msg ? stream->msg : zError(status));
}

static bool unpack_zstd(struct source *source, char *room, struct failure *failure) {
    struct slice packed = buffer_bytes(&source->packed);
    ZSTD_inBuffer input = {packed.data, packed.length, 0};
    ZSTD_outBuffer output = {room, BLOCK, 0};
    size_t status = ZSTD_decompressStream(source->zstd, &output, &input);
    buffer_consume(&source->packed, input.pos);
    source->bytes.end += output.pos;
    source->mid_frame = status != 0;
    return !ZSTD_isError(status) ||
           fail(failure, "its zstd data is damaged: %s", ZSTD_getErrorName(status));
}

static bool unpack(struct source *source, struct failure *failure) {
    if (!buffer_length(&source->packed) && !read_block(source, &source->packed, failure))
        return false;
    bool drained = !buffer_length(&source->packed);
    source->ended = drained && !source->mid_frame;
    if (source->ended) return true;
    char *room = buffer_reserve(&source->bytes, BLOCK);
    if (!room) return fail(failure, "out of memory");
    size_t before = buffer_length(&source->bytes);
    if (!(source->gzip ? unpack_gzip : unpack_zstd)(source, room, failure)) return false;
    return !drained || !source->mid_frame || buffer_length(&source->bytes) > before ||
           fail(failure, "its compressed data is cut short");
}

bool source_fill(struct source *source, size_t wanted, struct failure *failure) {
    while (!source->ended && buffer_length(&source->bytes) < wanted) {
        if (source->gzip || source->zstd) {
            if (!unpack(source, failure)) return false;
        } else {
            if (!read_block(source, &source->bytes, failure)) return false;
            source->ended = feof(source->file);
        }
    }
    return true;
}
