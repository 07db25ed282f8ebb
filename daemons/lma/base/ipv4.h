/*
 * IPv4 home addresses at the LMA (RFC 5844 3.1). In the binding cache such an address is one more
 * prefix of the session, after its HNPs, in the VRF of its pool's routing table.
 */
#pragma once

#include "daemons/lma/base/assignment.h"

/* RFC 5844 3.1.2.1: the node must be entitled to each family in the PBU. Returns a PBA status. */
uint8_t lma_ipv4_check(const struct lma_pbu *pbu);
/* The address that the PBU names, in the node's VRF. False if it leaves the choice to the LMA. */
bool lma_ipv4_asked(const struct lma_pbu *pbu, struct prefix *address);
/* Appends the address, if the PBU asks for one. `session` may be NULL. Returns a PBA status. */
uint8_t lma_ipv4_assign(const struct lma_pbu *pbu, const struct lma_session *session,
                        struct lma_assignment *assignment);
bool lma_ipv4_may_use(const struct lma *lma, const struct lma_profile *profile,
                      const struct prefix *address);

/* RFC 5844 3.1.2.6: adds the options that answer an IPv4 Home Address Request. */
void lma_ipv4_write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                        struct mh_message *pba);
/* Adds an option that names the address, with the prefix length of its subnet. */
struct mh_option *lma_ipv4_add_option(const struct lma *lma, struct mh_message *message,
                                      uint8_t type, const struct prefix *address);
/* The default router of the address's pool. Zero for an IPv6 prefix. */
struct in_addr lma_ipv4_router(const struct lma *lma, const struct prefix *address);
