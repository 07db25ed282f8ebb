/* The 2010 draft's partial handoff (4.1.2): a new interface takes some of a session's prefixes. */
#pragma once

#include "daemons/lma/base/pbu.h"

/* The session that has all the prefixes asked for, if the update is a partial handoff. */
struct lma_session *lma_partial_donor(const struct lma_pbu *pbu);
/* The new session has them now. Takes them from the donor, which may be gone afterwards. */
void lma_partial_complete(struct lma_session *donor, const struct lma_session *taker);
