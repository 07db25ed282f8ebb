/*
 * IPv4 home addresses at the LMA (RFC 5844 3.1). In the binding cache such an address is one more
 * prefix, the session's last, in the vrf of its pool's routing table.
 */
#pragma once

#include "daemons/lma/base/assignment.h"

/* 3.1.2.1. Returns a status. */
uint8_t lma_ipv4_check(const struct lma_pbu *pbu);
/* The address that the update names, in the node's vrf. False if it leaves the choice to us. */
bool lma_ipv4_asked(const struct lma_pbu *pbu, struct prefix *address);
/* Appends the address, if one is asked for. `session` may be NULL. Returns a status. */
uint8_t lma_ipv4_assign(const struct lma_pbu *pbu, const struct lma_session *session,
                        struct lma_assignment *assignment);
bool lma_ipv4_may_use(const struct lma *lma, const struct lma_profile *profile,
                      const struct prefix *address);

/* 3.1.2.6: adds the options that answer the request. */
void lma_ipv4_write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                        struct mh_message *pba);
/* An option that names the address, with the length of its subnet. */
struct mh_option *lma_ipv4_add_option(const struct lma *lma, struct mh_message *message,
                                      uint8_t type, const struct prefix *address);
/* Zero for an IPv6 prefix. */
struct in_addr lma_ipv4_router(const struct lma *lma, const struct prefix *address);
