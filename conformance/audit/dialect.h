/* Which RFCs a message is read by, in the audit and in the runner. */
#pragma once

#include "wire/message.h"

static inline bool dialect_is_handover(uint8_t type)
{
    return type == MH_HANDOVER_INITIATE || type == MH_HANDOVER_ACK;
}

/*
 * The 2010 flow mobility draft has no message type, so its messages are read only once one has been
 * chosen, for the whole process. They then count as MH_EXPERIMENTAL. 0 chooses none.
 */
void dialect_choose_draft(uint8_t type);
uint8_t dialect_draft_type(void);

/* The experimental type, or one that IANA has not assigned. */
static inline bool dialect_draft_may_use(long type)
{
    return type == MH_EXPERIMENTAL || (type >= 24 && type <= UINT8_MAX);
}

/* An extension's options count only in its own messages: in a PBU, a receiver may skip them. */
const struct mh_features *dialect_of(struct bytes message);
/*
 * For a message whose reading has ended in `result`. If an option crosses Header Len, reads on to
 * the end of the bytes. True if the options end neatly there, so that only the field is wrong.
 */
bool dialect_read_overlong(struct bytes bytes, struct mh_result result, struct mh_message *message);
