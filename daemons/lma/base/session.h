/*
 * The life of a mobility session: its creation, its changes of state and its removal. A change of
 * state is counted and logged, and the forwarding table and the store follow it.
 */
#pragma once

#include "daemons/lma/base/cache.h"

/* What an accepted PBU makes of its session. */
struct lma_binding {
    const struct lma_profile *profile;
    struct lma_path path;
    struct bytes link_layer;
    uint8_t technology;
    uint16_t lifetime;
    nanoseconds end;
    bool anew;          /* the MAG has no earlier state of the session */
    enum counter cause; /* registration, refresh or handover; it also names the event */
};

/* The prefixes must be free, or this node's. The session then needs lma_session_bind. */
struct lma_session *lma_session_new(struct lma_node *node, const struct prefix *prefixes,
                                    size_t count);
/* Replaces the session's prefixes, on the same condition. */
void lma_session_set_prefixes(struct lma_session *session, const struct prefix *prefixes,
                              size_t count);
/* The session's rare fields, allocated so that they can be written. */
struct lma_extras *lma_session_extras(struct lma_session *session);
void lma_session_set_path(struct lma_session *session, const struct lma_path *path);
void lma_session_set_link_layer(struct lma_session *session, struct bytes link_layer);
/* Adds a registered session to its MAG's count, or subtracts it. */
void lma_session_count_in(const struct lma_tables *tables, const struct lma_session *session,
                          bool added);

/* Enters LMA_REGISTERED, or stays in it with a new lifetime or path. */
void lma_session_bind(struct lma_session *session, const struct lma_binding *binding);
/* Starts the timers of a restored session. The caller then updates the node's routes. */
void lma_session_resume(struct lma_session *session);
void lma_session_deregister(struct lma_session *session);
/* The same, but no other node gets the session's prefixes before its lifetime is over. */
void lma_session_deregister_for_lifetime(struct lma_session *session);
/* Enters LMA_REVOKING, which has no timer: the caller removes the session later. */
void lma_session_begin_revocation(struct lma_session *session);
/* Takes one of several prefixes from the session. `kind` names the event. */
void lma_session_drop_prefix(struct lma_session *session, const struct prefix *prefix,
                             const char *kind);
/* Ends the session, and perhaps frees its node. Without a reason, no event is logged. */
void lma_session_remove(struct lma_session *session, const char *reason);
/* Frees the session without logging it, updating the node's routes or releasing the node. */
void lma_session_free(struct lma_session *session);

const char *lma_state_name(enum lma_state state);
