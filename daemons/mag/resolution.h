/* Keeps the kernel's address resolution on access links from losing or reordering packets. */
#pragma once

#include "daemons/forward/table.h"
#include "daemons/mag/base/link.h"

enum {
    RESOLUTION_SUGGESTIONS = 32
};

struct resolution {
    struct nl_sock *netlink;
    /* The latest addresses that the kernel has been given. Interface 0 marks a free place. */
    struct suggestion {
        unsigned interface;
        struct nd_station station;
    } suggestions[RESOLUTION_SUGGESTIONS];
    size_t next;
};

/* Call it before a handover buffer lets a packet out to the link. */
void resolution_skip(struct resolution *resolution, const struct mag_link *link,
                     const struct forward_entry *entry, const struct in6_addr *destination);
/* Call it after a frame from the link, which may be NULL. */
void resolution_review(struct resolution *resolution, const struct mag_link *link);
/* Call it when the entry is no longer routed on the link. */
void resolution_end(struct resolution *resolution, const struct mag_link *link,
                    const struct forward_entry *entry);
