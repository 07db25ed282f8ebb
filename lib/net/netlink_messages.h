/* Netlink messages that libnl has no objects for, or only slow ones: dumps and events. */
#pragma once

#include <linux/netlink.h>

#include "base/text.h"

struct nl_sock;

typedef void netlink_reader(void *context, struct nlmsghdr *message);

/* Whether the kernel has the protocol already. Opening a socket for it would load its module. */
bool netlink_is_loaded(int protocol);
/* A socket of any protocol, on which the kernel applies a dump's filters. NULL on failure. */
struct nl_sock *netlink_connect(int protocol, struct error *error);
/*
 * A socket for the events of the groups, whose list ends with 0. The kernel leaves out those that
 * were caused by requests on `own`. NULL on failure.
 */
struct nl_sock *netlink_subscribe(int protocol, const int *groups, const struct nl_sock *own,
                                  struct error *error);
/* Reads a batch of the waiting events. Returns false if the kernel has had to drop some. */
bool netlink_read_events(struct nl_sock *events, netlink_reader *read, void *context);
/* Returns 0 or an error number. `read` must not use the socket. */
int netlink_dump(struct nl_sock *netlink, int type, void *request, size_t size,
                 netlink_reader *read, void *context);

/* The attribute after a fixed header of this size, or `otherwise` if the message lacks it. */
uint32_t netlink_u32(struct nlmsghdr *message, size_t header_size, int type, uint32_t otherwise);
