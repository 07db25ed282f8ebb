#include "daemons/core/revocation.h"

#include <ctype.h>

void revocation_start(struct mh_message *indication, enum mh_trigger trigger)
{
    mh_start(indication, MH_REVOCATION);
    indication->revocation_type = MH_REVOCATION_INDICATION;
    indication->status = (uint8_t)trigger;
    indication->flags =
        MH_REVOCATION_PROXY | (trigger >= MH_TRIGGER_PEER_POLICY ? MH_REVOCATION_GLOBAL : 0);
}

uint8_t revocation_check(const struct mh_message *indication)
{
    uint8_t trigger = indication->status;
    bool global = trigger == MH_TRIGGER_PEER_POLICY || trigger == MH_TRIGGER_LOCAL_POLICY;

    if (!global && trigger > MH_TRIGGER_OUT_OF_SYNC)
        return MH_BRA_TRIGGER_UNSUPPORTED;
    if (global != ((indication->flags & MH_REVOCATION_GLOBAL) != 0) ||
        (global && indication->flags & MH_REVOCATION_IPV4_ONLY))
        return MH_BRA_FUNCTION_UNSUPPORTED;
    /* Every binding here is a proxy binding. */
    if (!(indication->flags & MH_REVOCATION_PROXY))
        return global ? MH_BRA_FUNCTION_UNSUPPORTED : MH_BRA_NO_BINDING;
    if (indication->flags & MH_REVOCATION_IPV4_ONLY && !mh_find(indication, MH_OPTION_IPV4_REQUEST))
        return MH_BRA_IPV4_ADDRESS_REQUIRED;
    return global || mh_nai(indication).size ? MH_BRA_SUCCESS : MH_BRA_IDENTITY_REQUIRED;
}

void revocation_answer(struct platform *platform, const struct in6_addr *peer, uint16_t sequence,
                       uint16_t flags, uint8_t status)
{
    struct mh_message ack;

    mh_start(&ack, MH_REVOCATION);
    ack.revocation_type = MH_REVOCATION_ACK;
    ack.status = status;
    ack.sequence = sequence;
    ack.flags = flags & (MH_REVOCATION_PROXY | MH_REVOCATION_IPV4_ONLY | MH_REVOCATION_GLOBAL);
    platform_send(platform, peer, &ack);
}

bool revocation_in_realm(struct bytes name, struct bytes realm)
{
    if (realm.size == 0 || realm.data[0] != '@' || name.size < realm.size)
        return false;
    for (size_t i = 1; i <= realm.size; i++)
        if (tolower(name.data[name.size - i]) != tolower(realm.data[realm.size - i]))
            return false;
    return true;
}
