/* Decompresses gzip, zstd, lz4 and xz, a piece at a time. */
#pragma once

#include "wire/cursor.h"

enum {
    DECODER_MAGIC_SIZE = 4,
    DECODER_MAX_WINDOW_BITS = 28, /* 256 MiB, for the history that a stream may ask for */
};

enum decoding {
    DECODING_MIDWAY,
    DECODING_AT_END, /* of a stream, which another may follow */
    DECODING_FAILED,
    DECODING_TOO_LARGE, /* it asks for a larger window than the limit */
};

/* NULL unless a file that starts with these bytes is compressed. */
struct decoder *decoder_new(struct bytes start);
const char *decoder_name(const struct decoder *decoder);
/* Advances both as far as it can. */
enum decoding decoder_run(struct decoder *decoder, struct reader *input, struct writer *output);
void decoder_free(struct decoder *decoder);
