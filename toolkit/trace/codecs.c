#include "toolkit/trace/codecs.h"

#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>

/* A file says how much memory its decompression needs. This allows `zstd --long=31`. */
enum { LONGEST_WINDOW_LOG = 31 };

/* --- gzip ------------------------------------------------------------------------------------- */

static bool gzip_recognises(struct slice start) {
    return slice_starts_with(start, slice_of("\x1F\x8B\x08"));
}

static void *gzip_open(void) {
    enum { GZIP_WINDOW_BITS = 16 + MAX_WBITS };
    z_stream *stream = calloc(1, sizeof *stream);
    if (stream && inflateInit2(stream, GZIP_WINDOW_BITS) == Z_OK) return stream;
    free(stream);
    return NULL;
}

static const char *gzip_step(void *state, struct codec_step *step) {
    z_stream *stream = state;
    stream->next_in = (Bytef *)step->input.data;
    stream->avail_in = (uInt)step->input.length;
    stream->next_out = (Bytef *)step->output;
    stream->avail_out = (uInt)step->room;
    int status = inflate(stream, Z_NO_FLUSH);
    step->consumed = step->input.length - stream->avail_in;
    step->produced = step->room - stream->avail_out;
    step->mid_stream = status != Z_STREAM_END;
    if (status == Z_STREAM_END) status = inflateReset(stream); /* another member may follow */
    if (status == Z_OK || status == Z_BUF_ERROR) return NULL;
    return stream->msg ? stream->msg : zError(status);
}

static void gzip_close(void *state) {
    (void)inflateEnd(state);
    free(state);
}

/* --- xz --------------------------------------------------------------------------------------- */

static bool xz_recognises(struct slice start) {
    return slice_starts_with(start, slice_of("\xFD\x37zXZ"));
}

static void *xz_open(void) {
    const uint64_t most_memory = (uint64_t)1 << LONGEST_WINDOW_LOG;
    lzma_stream *stream = calloc(1, sizeof *stream);
    if (stream && lzma_stream_decoder(stream, most_memory, LZMA_CONCATENATED) == LZMA_OK)
        return stream;
    free(stream);
    return NULL;
}

static const char *xz_step(void *state, struct codec_step *step) {
    lzma_stream *stream = state;
    stream->next_in = (const uint8_t *)step->input.data;
    stream->avail_in = step->input.length;
    stream->next_out = (uint8_t *)step->output;
    stream->avail_out = step->room;
    lzma_ret status = lzma_code(stream, step->input.length ? LZMA_RUN : LZMA_FINISH);
    step->consumed = step->input.length - stream->avail_in;
    step->produced = step->room - stream->avail_out;
    step->mid_stream = status != LZMA_STREAM_END;
    if (status == LZMA_OK || status == LZMA_STREAM_END || status == LZMA_BUF_ERROR) return NULL;
    if (status == LZMA_MEM_ERROR || status == LZMA_MEMLIMIT_ERROR)
        return "it asks for too much memory";
    return status == LZMA_OPTIONS_ERROR ? "it has unknown options" : "it fails its checks";
}

static void xz_close(void *state) {
    lzma_end(state);
    free(state);
}

/* --- zstd ------------------------------------------------------------------------------------- */

static bool zstd_recognises(struct slice start) {
    uint64_t magic = start.length >= 4 ? load_le(start.data, 4) : 0;
    return magic == ZSTD_MAGICNUMBER ||
           (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
}

static void *zstd_open(void) {
    ZSTD_DCtx *context = ZSTD_createDCtx();
    /* Where this is refused, a file with a long window fails with zstd's own message. */
    if (context) (void)ZSTD_DCtx_setParameter(context, ZSTD_d_windowLogMax, LONGEST_WINDOW_LOG);
    return context;
}

static const char *zstd_step(void *state, struct codec_step *step) {
    ZSTD_inBuffer input = {step->input.data, step->input.length, 0};
    ZSTD_outBuffer output = {step->output, step->room, 0};
    size_t status = ZSTD_decompressStream(state, &output, &input);
    step->consumed = input.pos;
    step->produced = output.pos;
    step->mid_stream = status != 0;
    return ZSTD_isError(status) ? ZSTD_getErrorName(status) : NULL;
}

static void zstd_close(void *state) {
    (void)ZSTD_freeDCtx(state);
}

/* --- Choosing --------------------------------------------------------------------------------- */

/* A '?' in `magic` stands for any byte. */
static bool has_magic(struct slice start, const char *magic) {
    for (size_t i = 0; magic[i]; i++)
        if (i == start.length || (magic[i] != '?' && magic[i] != start.data[i])) return false;
    return true;
}

bool codec_choose(struct slice start, const struct codec **codec, struct failure *failure) {
    static const struct codec codecs[] = {
        {"gzip", gzip_recognises, gzip_open, gzip_step, gzip_close},
        {"xz", xz_recognises, xz_open, xz_step, xz_close},
        {"zstd", zstd_recognises, zstd_open, zstd_step, zstd_close},
    };
    static const struct {
        const char *magic, *name;
    } others[] = {{"BZh?1AY&SY", "bzip2"},
                  {"PK\3\4", "zip or xlsx"},
                  {"7z\xBC\xAF\x27\x1C", "7z"},
                  {"\4\"M\x18", "lz4"}};
    *codec = NULL;
    for (size_t i = 0; i < COUNT_OF(codecs); i++)
        if (codecs[i].recognises(start)) *codec = &codecs[i];
    for (size_t i = 0; i < COUNT_OF(others) && !*codec; i++)
        if (has_magic(start, others[i].magic))
            return fail(failure, "it is %s data; give it plain, or in gzip, xz or zstd",
                        others[i].name);
    return true;
}
