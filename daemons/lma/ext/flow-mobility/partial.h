/* The 2010 draft's partial handoff (4.1.2): a new interface takes some of a session's prefixes. */
#pragma once

#include "daemons/lma/base/pbu.h"

/* Whether the PBU is a partial handoff, for prefixes that one session of the node has. */
bool lma_is_partial_handoff(const struct lma_pbu *pbu);
/* The PBU has created `taker`. Takes its prefixes from the old session, which may end by that. */
void lma_complete_partial_handoff(const struct lma_pbu *pbu, struct lma_session *taker);
