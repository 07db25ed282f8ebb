/* Processing a Proxy Binding Update (RFC 5213 5.3). */
#pragma once

#include "daemons/lma/base/pbu.h"

void lma_receive_pbu(struct lma *lma, const struct in6_addr *source,
                     const struct mh_message *message);
