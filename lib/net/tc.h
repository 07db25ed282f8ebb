/*
 * Our BPF filters on a link's clsact qdisc. Each has NETLINK_TAG as its priority and its handle.
 * libbpf could attach them too, but from a socket of its own, whose events look like a stranger's.
 */
#pragma once

#include "net/netlink_messages.h"

enum tc_side {
    TC_INGRESS,
    TC_EGRESS,
};

struct tc_filters {
    uint32_t program; /* the id of our filter's program, or 0 if we have no filter there */
    bool foreign;     /* another program has a filter there */
    bool preceded;    /* such a filter may see a packet before ours does */
};

/* `dumps` is a socket of netlink_connect. */
struct tc_filters tc_list_filters(struct nl_sock *dumps, unsigned interface, enum tc_side side);
/* Whether an old-style ingress qdisc has the place of clsact. It has no egress side. */
bool tc_has_ingress_qdisc(struct nl_sock *dumps, unsigned interface);

/* These return 0 or one of libnl's negative codes. The first fails if the place is taken. */
int tc_add_clsact(struct nl_sock *netlink, unsigned interface);
/* Leaves an old-style ingress qdisc alone. */
int tc_remove_clsact(struct nl_sock *netlink, unsigned interface);
/* Replaces our filter, if there is one. `program` is a descriptor. */
int tc_attach(struct nl_sock *netlink, unsigned interface, enum tc_side side, int program,
              const char *name);
int tc_detach(struct nl_sock *netlink, unsigned interface, enum tc_side side);
