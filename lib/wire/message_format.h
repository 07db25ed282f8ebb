/* For lib/wire alone: the fixed part of each message type. */
#pragma once

#include "wire/message.h"

struct mh_message_format {
    const char *name;
    size_t fixed_size;
    /* NULL if the fixed part is kept as `body`. */
    void (*read)(struct reader *reader, struct mh_message *message);
    void (*write)(struct writer *writer, const struct mh_message *message);
};

/* A type that the codec does not know has no name. */
extern const struct mh_message_format mh_message_formats[UINT8_MAX + 1];
