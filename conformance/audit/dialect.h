/* Which RFCs a message is read by, in the audit and in the runner. */
#pragma once

#include "wire/message.h"

static inline bool dialect_is_handover(uint8_t type)
{
    return type == MH_HANDOVER_INITIATE || type == MH_HANDOVER_ACK;
}

/* An extension's options count only in its own messages: in a PBU, a receiver may skip them. */
const struct mh_vocabulary *dialect_of(struct bytes message);
