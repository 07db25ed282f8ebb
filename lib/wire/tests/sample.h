/* Seeded random messages of every kind that the codec decodes. */
#pragma once

#include "wire/message.h"

/* Its views last until the next call. */
void sample_message(uint64_t seed, bool with_unknown_options, struct mh_message *message);
/* With all that the codec knows, the draft included. */
struct mh_result sample_read(struct bytes bytes, struct mh_message *message);
