/* What lab-record sends to whoever connects, once all earlier frames are in the file. */
#pragma once

#include <stdint.h>

struct record_progress {
    uint64_t length;
    uint64_t missed;
};
