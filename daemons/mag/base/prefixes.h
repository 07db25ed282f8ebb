/*
 * The owner of every prefix that the MAG routes: HNPs, IPv4 home addresses, delegated and off-link
 * prefixes, and those of a session that has no binding yet because it is in a handover.
 *
 * A session has lists of the prefixes that it wants. Those that are in the forwarding table are its
 * claims. Claims of different sessions never overlap, and no other file adds or removes a
 * forwarding entry, so a session cannot replace or remove another's route.
 */
#pragma once

#include "daemons/mag/base/session.h"

/* Whether a node could have the prefix: it is routable, and contains no tunnel endpoint. */
bool mag_prefix_routable(const struct mag *mag, const struct prefix *prefix);
/* The same, and an IPv4 prefix must be a single address. */
bool mag_prefix_usable(const struct mag *mag, const struct prefix *prefix);

/* Whether the prefix overlaps no claim of any session but `session`, which may be NULL. */
bool mag_prefix_is_free(const struct mag *mag, const struct mag_session *session,
                        const struct prefix *prefix);
/* Whether the prefix overlaps no claim of another node than `node`, which may be NULL. */
bool mag_prefix_is_free_for_node(const struct mag *mag, const struct mag_node *node,
                                 const struct prefix *prefix);
/* Whether the prefix is routable and free. An IPv4 one is put into a VRF where it is free. */
bool mag_prefix_is_available(const struct mag_session *session, struct prefix *prefix);
/*
 * Puts an IPv4 address into a VRF (an address space) in which the session can have it. If another
 * session has it and their tunnels do not tell them apart, it is put into that session's VRF, and
 * is then not free. False if no VRF is left.
 */
bool mag_ipv4_place(const struct mag *mag, const struct mag_session *session,
                    const struct tunnel *tunnel, struct prefix *address);
/* Puts an IPv4 address into the VRF in which one of the node's sessions routes it, if one does. */
bool mag_node_place_ipv4(const struct mag_node *node, struct prefix *address);

/* A PBA outranks what the same LMA has granted earlier, but never what another LMA has granted. */
bool mag_prefix_may_claim(const struct mag_session *session, const struct prefix *prefix);
/*
 * Must make `loser` give up `lost`, which is one of its HNPs or its IPv4 address. It may free it.
 */
typedef void mag_eviction(const struct mag_session *winner, struct mag_session *loser,
                          const struct prefix *lost);
/* Makes the prefix free for the session: other sessions lose every prefix that overlaps it. */
void mag_prefix_claim(const struct mag_session *session, const struct prefix *prefix,
                      mag_eviction *evict);

/*
 * Each of these replaces one of the session's lists, and at once removes the routes of the prefixes
 * that it drops. New prefixes are routed by the next mag_prefixes_route.
 */
void mag_prefixes_set_hnps(struct mag_session *session, const struct prefix *prefixes,
                           size_t count);
void mag_prefixes_set_ipv4(struct mag_session *session, const struct in6_addr *address);
void mag_prefixes_set_delegated(struct mag_session *session, const struct prefix *prefixes,
                                size_t count);
/* At most FLOW_MAX_RULES. */
void mag_prefixes_set_off_link(struct mag_session *session, const struct prefix *prefixes,
                               size_t count);
/*
 * Off-link prefixes of the session's last binding, at this MAG or at a neighbour, which are routed
 * beside those above. At most FLOW_MAX_RULES. Whoever holds the session empties the list at the
 * end.
 */
void mag_prefixes_keep_off_link(struct mag_session *session, const struct prefix *prefixes,
                                size_t count);

/*
 * Brings the session's forwarding entries up to date. It may be called in any state: only a session
 * that is bound or held has entries. A prefix that is not free is left out.
 */
void mag_prefixes_route(struct mag_session *session);
/* The binding ends. Its routes go with it, unless the session is held. */
void mag_prefixes_unbind(struct mag_session *session);
/* Removes every route, and frees the lists. */
void mag_prefixes_release(struct mag_session *session);

/* The prefixes of the binding: HNPs, IPv4 home address and delegated prefixes. Returns how many. */
size_t mag_session_homes(const struct mag_session *session, struct prefix homes[SESSION_MAX_HOMES]);
/* The off-link prefixes, with those that are kept from the last binding. Returns how many. */
size_t mag_session_off_link(const struct mag_session *session, struct prefix all[FLOW_MAX_RULES]);
/* Whether the prefix overlaps one that the session routes, or would route if it were free. */
bool mag_session_wants(const struct mag_session *session, const struct prefix *prefix);
/* A prefix that is in several lists has the first kind that applies. Any other is off-link. */
enum mag_prefix_kind mag_prefix_kind(const struct mag_session *session,
                                     const struct prefix *prefix);
