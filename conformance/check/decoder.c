#include "conformance/check/decoder.h"

#define ZLIB_CONST
#include <lz4frame.h>
#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/memory.h"

/* The two sizes are what is available before a call to a library, and what it has used after. */
struct piece {
    const uint8_t *in;
    uint8_t *out;
    size_t in_size, out_size;
};

struct decoder {
    const struct format *format;
    enum decoding state;
    z_stream gzip;
    lzma_stream xz;
    ZSTD_DCtx *zstd;
    LZ4F_dctx *lz4;
};

/* Each of these begins a new stream if the last has ended. */
static enum decoding run_gzip(struct decoder *decoder, struct piece *piece)
{
    z_stream *stream = &decoder->gzip;
    int status = Z_OK;

    if (decoder->state == DECODING_AT_END)
        status = stream->state ? inflateReset(stream) : inflateInit2(stream, 16 + MAX_WBITS);
    stream->next_in = piece->in;
    stream->avail_in = (uInt)piece->in_size;
    stream->next_out = piece->out;
    stream->avail_out = (uInt)piece->out_size;
    if (status == Z_OK)
        status = inflate(stream, Z_NO_FLUSH);
    piece->in_size -= stream->avail_in;
    piece->out_size -= stream->avail_out;
    if (status == Z_STREAM_END)
        return DECODING_AT_END;
    return status == Z_OK || status == Z_BUF_ERROR ? DECODING_MIDWAY : DECODING_FAILED;
}

static enum decoding run_xz(struct decoder *decoder, struct piece *piece)
{
    lzma_stream *stream = &decoder->xz;
    lzma_ret status = LZMA_OK;

    if (decoder->state == DECODING_AT_END)
        status = lzma_stream_decoder(stream, UINT64_C(1) << DECODER_MAX_WINDOW_BITS, 0);
    stream->next_in = piece->in;
    stream->avail_in = piece->in_size;
    stream->next_out = piece->out;
    stream->avail_out = piece->out_size;
    if (status == LZMA_OK)
        status = lzma_code(stream, LZMA_RUN);
    piece->in_size -= stream->avail_in;
    piece->out_size -= stream->avail_out;
    if (status == LZMA_STREAM_END)
        return DECODING_AT_END;
    if (status == LZMA_MEMLIMIT_ERROR)
        return DECODING_TOO_LARGE;
    return status == LZMA_OK || status == LZMA_BUF_ERROR ? DECODING_MIDWAY : DECODING_FAILED;
}

static enum decoding run_zstd(struct decoder *decoder, struct piece *piece)
{
    ZSTD_inBuffer in = {piece->in, piece->in_size, 0};
    ZSTD_outBuffer out = {piece->out, piece->out_size, 0};

    if (!decoder->zstd) {
        if (!(decoder->zstd = ZSTD_createDCtx()))
            abort();
        ZSTD_DCtx_setParameter(decoder->zstd, ZSTD_d_windowLogMax, DECODER_MAX_WINDOW_BITS);
    }

    size_t wanted = ZSTD_decompressStream(decoder->zstd, &out, &in);

    piece->in_size = in.pos;
    piece->out_size = out.pos;
    if (ZSTD_getErrorCode(wanted) == ZSTD_error_frameParameter_windowTooLarge)
        return DECODING_TOO_LARGE;
    return ZSTD_isError(wanted) ? DECODING_FAILED : wanted ? DECODING_MIDWAY : DECODING_AT_END;
}

static enum decoding run_lz4(struct decoder *decoder, struct piece *piece)
{
    if (!decoder->lz4 && LZ4F_isError(LZ4F_createDecompressionContext(&decoder->lz4, LZ4F_VERSION)))
        abort();

    size_t wanted = LZ4F_decompress(decoder->lz4, piece->out, &piece->out_size, piece->in,
                                    &piece->in_size, NULL);

    return LZ4F_isError(wanted) ? DECODING_FAILED : wanted ? DECODING_MIDWAY : DECODING_AT_END;
}

static const struct format {
    const char *name, *magic;
    enum decoding (*run)(struct decoder *decoder, struct piece *piece);
} formats[] = {
    {"gzip", "\x1f\x8b", run_gzip},         {"zstd", "\x28\xb5\x2f\xfd", run_zstd},
    {"zstd", "\x50\x2a\x4d\x18", run_zstd}, /* the skippable frame with which pzstd starts */
    {"lz4", "\x04\x22\x4d\x18", run_lz4},   {"xz", "\xfd\x37\x7a\x58", run_xz},
};

struct decoder *decoder_new(struct bytes start)
{
    for (const struct format *format = formats; format < formats + ARRAY_LENGTH(formats);
         format++) {
        size_t size = strlen(format->magic);

        if (start.size >= size && memcmp(start.data, format->magic, size) == 0)
            return memory_copy(&(struct decoder){.format = format, .state = DECODING_AT_END},
                               sizeof(struct decoder));
    }
    return NULL;
}

const char *decoder_name(const struct decoder *decoder)
{
    return decoder->format->name;
}

enum decoding decoder_run(struct decoder *decoder, struct reader *input, struct writer *output)
{
    /* Zeros may pad a stream. */
    while (decoder->state == DECODING_AT_END && reader_left(input) &&
           input->bytes.data[input->offset] == 0)
        input->offset++;

    struct piece piece = {input->bytes.data + input->offset, output->data + output->size,
                          reader_left(input), output->capacity - output->size};

    if (decoder->state == DECODING_FAILED || decoder->state == DECODING_TOO_LARGE ||
        (decoder->state == DECODING_AT_END && !piece.in_size))
        return decoder->state;
    decoder->state = decoder->format->run(decoder, &piece);
    input->offset += piece.in_size;
    output->size += piece.out_size;
    return decoder->state;
}

void decoder_free(struct decoder *decoder)
{
    if (!decoder)
        return;
    if (decoder->gzip.state)
        inflateEnd(&decoder->gzip);
    lzma_end(&decoder->xz);
    ZSTD_freeDCtx(decoder->zstd);
    LZ4F_freeDecompressionContext(decoder->lz4);
    free(decoder);
}
