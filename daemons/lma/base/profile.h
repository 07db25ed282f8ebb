/* Finding a PBU's policy profile (RFC 5213 6.2), in a policy store that may answer later. */
#pragma once

#include "daemons/lma/base/pbu.h"

enum {
    LMA_MAX_PBUS_WITHOUT_PROFILE = 4096,
    LMA_MAX_PBUS_PER_LOOKUP = 8,
};

/*
 * Calls `handler` with the PBU and its profile, which is NULL if the store has none: at once, or
 * when the store has answered. The PBUs of one node share a look-up, and stay in their order. If
 * the node has too many, its oldest is dropped. If the PBU would have to wait and the whole LMA has
 * too many, the result is false and `handler` is not called.
 */
bool lma_find_profile(struct lma_pbu *pbu, lma_pbu_handler *handler);
/* For the LMA's end: frees the PBUs that wait, without answering them. */
void lma_cancel_profile_queries(struct lma *lma);
