/* Building a small network in a fresh namespace. */
#pragma once

#include "base/address.h"

struct nl_sock;

/* Writes a file in /proc. */
bool setup_write(const char *path, const char *content, struct error *error);
/* The peer goes to the namespace that the descriptor stands for. */
bool setup_veth(struct nl_sock *netlink, const char *name, unsigned index, const char *peer_name,
                int peer_namespace, struct error *error);
/* Turns checksum offload off. Otherwise a veth's far end captures unfinished UDP checksums. */
bool setup_checksums_in_software(struct nl_sock *netlink, const char *interface,
                                 struct error *error);
/* These two take either family. */
bool setup_address(struct nl_sock *netlink, const char *interface, const struct in6_addr *address,
                   unsigned prefix_length, struct error *error);
bool setup_default_route(struct nl_sock *netlink, const struct in6_addr *router,
                         struct error *error);
/* Adds one of several default routes. A metric of 0 stands for the kernel's default. */
bool setup_ranked_default_route(struct nl_sock *netlink, const struct in6_addr *router,
                                unsigned metric, struct error *error);
