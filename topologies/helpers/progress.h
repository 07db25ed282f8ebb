/*
 * What lab-record sends to whoever connects, once all earlier frames are in the file. A uint64_t
 * follows for each link: the number of its frames that were missed.
 */
#pragma once

#include <stdint.h>

struct record_progress {
    uint64_t length;
};
