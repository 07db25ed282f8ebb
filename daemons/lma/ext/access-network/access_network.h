/* The Access Network Identifier at the LMA (RFC 6757 4.2): it is kept, shown and echoed. */
#pragma once

#include "daemons/lma/base/cache.h"

extern const struct lma_extension lma_access_network;
LMA_DECLARE_CONTROL(lma_access_network_control);

/* The sub-options that were accepted from the session's last PBU, as they came. May be empty. */
struct bytes lma_session_access_network(const struct lma_session *session);
