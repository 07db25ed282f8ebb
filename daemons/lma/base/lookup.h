/* The binding cache lookup (RFC 5213 5.4.1): which session a PBU is about. */
#pragma once

#include "daemons/lma/base/pbu.h"

struct lma_lookup {
    enum {
        LOOKUP_NEW,
        LOOKUP_EXISTING,
        LOOKUP_WAIT, /* for the old MAG's deregistration */
        LOOKUP_REJECT,
    } outcome;
    struct lma_session *session; /* for LOOKUP_EXISTING */
    struct lma_session *awaited; /* for LOOKUP_WAIT */
    uint8_t status;              /* for LOOKUP_REJECT */
};

/* Changes nothing. Without `may_wait`, the outcome is the one that holds when the wait is over. */
struct lma_lookup lma_cache_lookup(const struct lma_pbu *pbu, bool may_wait);
