/* Several paths to one MAG (RFC 8278). The session's own path is the one last heard from. */
#pragma once

#include "daemons/forward/bundle.h"
#include "daemons/lma/base/pbu.h"

extern const struct lma_extension lma_multipath;
/* It only stores. The part of lma_multipath has a fixed layout, so this one holds the rest. */
extern const struct lma_extension lma_multipath_uplinks;

/* What the extension adds to a `node` section. */
struct lma_multipath_profile {
    bool allowed;
    struct path_policy policy;
};

/* What it adds to a `mag` section. */
struct lma_multipath_peer {
    bool nat_traversal;
    nanoseconds keepalive_interval;
};

extern struct config_part lma_multipath_node_part, lma_multipath_mag_part;

static inline const struct lma_multipath_profile *
lma_multipath_profile(const struct lma_profile *profile)
{
    return config_part_of(&profile->item, &lma_multipath_node_part);
}

/* A session's extension state is its bundle. NULL unless it was registered with multipath. */
static inline struct bundle *lma_multipath_bundle(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_multipath);
}

/* One path of the bundle. Each has a lifetime of its own. */
struct lma_member {
    struct bundle_member in_bundle;
    struct list_link in_nat; /* among the users of `in_bundle.nat` */
    struct lma_session *session;
    struct lma_path path;
    struct timer expiry;
};

/* paths.c */

/* Whether the PBU has a MAG Multipath Binding option, and comes from the session's MAG. */
bool lma_multipath_names_path(const struct lma_pbu *pbu, const struct lma_session *session);
/* Registers or refreshes the PBU's path. The binding then ends with the session's last path. */
void lma_multipath_bind(const struct lma_pbu *pbu, struct lma_session *session,
                        struct lma_binding *binding);
/* Adds a path from the store. The session then needs lma_multipath_configure. */
void lma_multipath_resume(struct lma_session *session, const struct mh_multipath *name,
                          const struct lma_path *path);
/* False unless the deregistration is for one path, and leaves another. */
bool lma_multipath_deregister(const struct lma_pbu *pbu, struct lma_session *session);
void lma_multipath_configure(struct lma_session *session, const struct lma_profile *profile);
/* The caller updates the node's routes before another packet is forwarded. */
/*
 * The session is deregistered, but its MAG has asked for its packets. Its paths go on carrying
 * them, without heartbeats or lifetimes, until the session is bound again or deleted.
 */
void lma_multipath_keep_for_forwarding(struct lma_session *session);
void lma_multipath_free(struct lma_session *session);

/* flows.c */

/* RFC 6089 5.3: makes the PBU's flows the bundle's, and adds each one's status to the PBA. */
void lma_multipath_take_flows(struct bundle *bundle, const struct mh_message *pbu,
                              struct mh_message *pba);

/* nat.c */

/* Returns a PBA status, and logs why a path behind a NAT is refused. */
uint8_t lma_multipath_check_nat(const struct lma_pbu *pbu);
/* Notes whether the PBU that has registered the path has come through a NAT. */
void lma_multipath_follow_nat(const struct lma_pbu *pbu, struct lma_member *member, bool is_new);
/* Marks the path as one behind a NAT. The result has no cookie unless another session shares it. */
struct nat_path *lma_multipath_hold_nat(struct lma_member *member);
void lma_multipath_release_nat(struct lma_member *member);
void lma_multipath_write_nat(const struct lma_pbu *pbu, struct mh_message *pba,
                             struct writer *storage);

/* record.c */

void lma_multipath_store(const struct lma_session *session, struct writer *record);
void lma_multipath_restore(struct lma_session *session, struct reader *record);
