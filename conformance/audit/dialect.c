#include "conformance/audit/dialect.h"

const struct mh_vocabulary *dialect_of(struct bytes message)
{
    static struct mh_vocabulary handover;

    if (message.size <= MH_TYPE_OFFSET || !dialect_is_handover(message.data[MH_TYPE_OFFSET]))
        return &mh_rfc5213;
    if (!handover.types[MH_HANDOVER_INITIATE]) {
        mh_vocabulary_add(&handover, &mh_rfc5213);
        mh_vocabulary_add(&handover, &mh_rfc5949);
    }
    return &handover;
}
