/* Several paths to one MAG (RFC 8278). The session's own path is the one last heard from. */
#pragma once

#include "daemons/forward/bundle.h"
#include "daemons/lma/base/pbu.h"

struct lma_multipath {
    struct bundle bundle;
};

struct lma_member {
    struct bundle_member in_bundle;
    struct lma_session *session;
    struct lma_path path;
    struct timer expiry;
};

/* Returns a status. */
uint8_t lma_multipath_check(const struct lma_pbu *pbu);
/* Whether the update is for one more path of a session that stays at its MAG. */
bool lma_multipath_extends(const struct lma_pbu *pbu, const struct lma_session *session);
/* Before the session is bound to the request's path. Returns when its last path will expire. */
nanoseconds lma_multipath_bind(const struct lma_pbu *pbu, struct lma_session *session,
                               uint16_t lifetime);
/* Adds a path from the store. The session then needs lma_multipath_configure. */
void lma_multipath_resume(struct lma_session *session, const struct mh_multipath *name,
                          const struct lma_path *path);
/* False unless the deregistration is for one path, and leaves another. */
bool lma_multipath_deregister(const struct lma_pbu *pbu, struct lma_session *session);
void lma_multipath_configure(struct lma_session *session, const struct lma_profile *profile);
bool lma_multipath_has(const struct lma_session *session, const struct in6_addr *care_of);
void lma_multipath_free(struct lma_session *session);

/* RFC 6089 5.3: makes the update's flows the session's, and adds each one's status to the PBA. */
void lma_multipath_take_flows(struct lma_multipath *multipath, const struct mh_message *pbu,
                              struct mh_message *pba);
