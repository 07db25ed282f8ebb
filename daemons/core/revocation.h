/* What the initiator and the responder of a revocation do in either role (RFC 5846 6). */
#pragma once

#include "daemons/core/platform.h"

/* Starts a BRI, with the G flag if the trigger is a global one. */
void revocation_start(struct mh_message *bri, enum mh_trigger trigger);
/*
 * RFC 5846 6.2.1: the BRA status that follows from the BRI alone, before any binding is looked up.
 */
uint8_t revocation_check(const struct mh_message *bri);
void revocation_send_bra(struct platform *platform, const struct in6_addr *peer, uint16_t sequence,
                         uint16_t flags, uint8_t status);

/* RFC 5846 8.1: whether the NAI has exactly this realm, which is given with its "@". */
bool revocation_in_realm(struct bytes name, struct bytes realm);

/* Whether a BRI with the V flag names this address, which may be in any VRF. */
static inline bool revocation_names_ipv4(const struct mh_message *bri,
                                         const struct in6_addr *address)
{
    struct in6_addr plain = address_in_vrf(*address, 0);

    return address_equal(&mh_find(bri, MH_OPTION_IPV4_REQUEST)->prefix.address, &plain);
}

static inline bool revocation_is_for_handover(const struct mh_message *bri)
{
    return bri->status >= MH_TRIGGER_HANDOVER_SAME_ACCESS &&
           bri->status <= MH_TRIGGER_HANDOVER_UNKNOWN;
}
