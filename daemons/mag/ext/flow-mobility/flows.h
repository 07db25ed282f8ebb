/*
 * What the LMA has told a bound session beyond its binding (RFC 7864 3.2.2, 3.4; the draft's 7.3):
 * prefixes that are routed to the node but never advertised, and flows.
 */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_flow_mobility_extension;
MAG_DECLARE_CONTROL(mag_flow_mobility_control);

struct mag_flow {
    struct list_link link;
    struct mag_session *session;
    struct forward_flow forward;
    uint16_t id, priority;
    /* Only the draft's flows have these. */
    struct prefix prefix; /* the prefix that its selector implies; of length 0 if none */
    uint16_t sequence;
    struct timer expiry;
};

struct mag_prefix_set {
    size_t count;
    struct prefix items[FLOW_MAX_RULES];
};

struct mag_flows {
    struct mag_prefix_set off_link; /* those that an FMI or a PBA of RFC 7864 has named */
    bool had_off_link;              /* when the session was last routed */
    bool suspended;                 /* none is routed while a rejected refresh is corrected */
    struct list all;
};

/* NULL unless the LMA has told of any flow or off-link prefix. */
struct mag_flows *mag_flows_of(const struct mag_session *session);
struct mag_flows *mag_flows_obtain(struct mag_session *session);
struct mag_flow *mag_flow_find(const struct mag_session *session, uint16_t id);
struct mag_flow *mag_flow_new(struct mag_session *session, const struct mh_flow *option,
                              const struct selector *selector);
/* The caller must call mag_flows_install before another packet is forwarded. */
void mag_flow_free(struct mag_flow *flow);

/* Routes the off-link prefixes and installs the flows as they are now. */
void mag_flows_install(struct mag_session *session);
/* Another session has claimed the prefix, so it is forgotten with the flows that imply it. */
void mag_flows_forget_prefix(struct mag_session *session, const struct prefix *prefix);
void mag_flows_free(struct mag_session *session);
void mag_flows_write_route(const struct mag_session *session, const struct prefix *prefix,
                           struct forward_access *access);
void mag_flows_routed(struct mag_session *session);

/*
 * RFC 7864: an FMI or a PBA replaces all of the session's flows and off-link prefixes. Returns the
 * status of an FMA. If that is an error, an FMI has changed nothing. A PBA cannot be refused, so
 * its usable prefixes replace the old ones all the same: the LMA may give those to another node.
 */
uint8_t mag_flows_replace(struct mag_session *session, const struct mh_message *message);
/* Whether the message has an off-link prefix or a flow. */
bool mag_flows_described_in(const struct mh_message *message);
/* The status that RFC 6089 4.2 gives one of the message's flow options. */
uint8_t mag_flow_option_status(const struct mh_message *message, const struct mh_option *option);

/* Handles the draft's FMI, and sends its FMA. */
void mag_receive_draft_fmi(struct mag *mag, const struct in6_addr *source,
                           const struct mh_message *fmi);
/* Lists the draft's flows in a PBU, as vendor_flow_list describes. */
void mag_write_flow_list(const struct mag_session *session, struct mh_message *pbu,
                         struct writer *storage);
/* Ends the flows that the PBA lists as stale. */
void mag_drop_stale_flows(struct mag_session *session, const struct mh_message *pba);
