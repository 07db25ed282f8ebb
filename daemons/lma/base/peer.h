/* The MAGs as the LMA's peers: where to reach each, and sending it a request. */
#pragma once

#include "daemons/core/transaction.h"
#include "daemons/lma/base/lma.h"

/* Of a MAG's addresses, the one that its last PBU came from; before any, the configured one. */
const struct in6_addr *lma_mag_address(const struct lma *lma, const struct lma_mag *mag);
/* As transaction_send. It also notes the message's type, in case a Binding Error comes back. */
struct transaction *lma_send_request(struct lma *lma, const struct in6_addr *address,
                                     struct mh_message *message,
                                     const struct transaction_parameters *parameters,
                                     struct error *error);
