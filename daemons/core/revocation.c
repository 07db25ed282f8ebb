#include "daemons/core/revocation.h"

#include <ctype.h>

void revocation_start(struct mh_message *bri, enum mh_trigger trigger)
{
    mh_start(bri, MH_REVOCATION);
    bri->revocation_type = MH_REVOCATION_INDICATION;
    bri->status = (uint8_t)trigger;
    bri->flags =
        MH_REVOCATION_PROXY | (trigger >= MH_TRIGGER_PEER_POLICY ? MH_REVOCATION_GLOBAL : 0);
}

uint8_t revocation_check(const struct mh_message *bri)
{
    uint8_t trigger = bri->status;
    bool global = trigger == MH_TRIGGER_PEER_POLICY || trigger == MH_TRIGGER_LOCAL_POLICY;

    if (!global && trigger > MH_TRIGGER_OUT_OF_SYNC)
        return MH_BRA_TRIGGER_UNSUPPORTED;
    if (global != ((bri->flags & MH_REVOCATION_GLOBAL) != 0) ||
        (global && bri->flags & MH_REVOCATION_IPV4_ONLY))
        return MH_BRA_FUNCTION_UNSUPPORTED;
    /* These daemons have only proxy bindings, so a BRI without the P flag matches none. */
    if (!(bri->flags & MH_REVOCATION_PROXY))
        return global ? MH_BRA_FUNCTION_UNSUPPORTED : MH_BRA_NO_BINDING;
    if (bri->flags & MH_REVOCATION_IPV4_ONLY && !mh_find(bri, MH_OPTION_IPV4_REQUEST))
        return MH_BRA_IPV4_ADDRESS_REQUIRED;
    return global || mh_nai(bri).size ? MH_BRA_SUCCESS : MH_BRA_IDENTITY_REQUIRED;
}

void revocation_send_bra(struct platform *platform, const struct in6_addr *peer, uint16_t sequence,
                         uint16_t flags, uint8_t status)
{
    struct mh_message bra;

    mh_start(&bra, MH_REVOCATION);
    bra.revocation_type = MH_REVOCATION_ACK;
    bra.status = status;
    bra.sequence = sequence;
    bra.flags = flags & (MH_REVOCATION_PROXY | MH_REVOCATION_IPV4_ONLY | MH_REVOCATION_GLOBAL);
    platform_send(platform, peer, &bra);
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
