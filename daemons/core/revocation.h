/* What the initiator and the responder of a revocation do in either role (RFC 5846 6). */
#pragma once

#include "daemons/core/platform.h"

/* Starts a BRI, with the G flag if the trigger is a global one. */
void revocation_start(struct mh_message *indication, enum mh_trigger trigger);
/* The status that a BRI earns before any binding is looked at (6.2.1). */
uint8_t revocation_check(const struct mh_message *indication);
void revocation_answer(struct platform *platform, const struct in6_addr *peer, uint16_t sequence,
                       uint16_t flags, uint8_t status);

/* Whether the NAI's realm is exactly this one, which is given with its "@" (8.1). */
bool revocation_in_realm(struct bytes name, struct bytes realm);

/* Whether a BRI with the V flag names this address, which may be in any zone. */
static inline bool revocation_names_ipv4(const struct mh_message *indication,
                                         const struct in6_addr *address)
{
    struct in6_addr plain = address_in_zone(*address, 0);

    return address_equal(&mh_find(indication, MH_OPTION_IPV4_REQUEST)->prefix.address, &plain);
}

static inline bool revocation_is_for_handover(const struct mh_message *indication)
{
    return indication->status >= MH_TRIGGER_HANDOVER_SAME_ACCESS &&
           indication->status <= MH_TRIGGER_HANDOVER_UNKNOWN;
}
