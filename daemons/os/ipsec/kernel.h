/*
 * Keeps signalling inside the kernel's ESP, whoever keys it.
 *
 * Inbound, each socket has a policy of its own that demands ESP. Outbound that cannot work: the
 * kernel would look for an association with the policy's reqid, and never find an IKE daemon's.
 * So the operator's policies choose the association, and below them all stands one of ours that
 * discards. The guard watches the databases, restores that block, and cuts off any peer whose
 * messages some entry would expose or let another forge.
 */
#pragma once

#include "daemons/os/loop.h"
#include "net/xfrm.h"

struct kernel_guard {
    struct nl_sock *requests, *watch;
    struct xfrm_service *services;
    size_t service_count;
    struct xfrm_findings findings;
    bool reviewed; /* the findings are true, and every service has its block */
    struct error failure;
};

bool kernel_guard_open(struct kernel_guard *guard, struct loop *loop, struct error *error);
/* Removes our policies. Also for a zeroed guard. */
void kernel_guard_close(struct kernel_guard *guard);
/* Removes the policies that a killed daemon has left. The second is for one with no guard. */
void kernel_guard_sweep(struct kernel_guard *guard);
void kernel_guard_clear_stale(void);

/* Before the socket is first used. */
bool kernel_guard_add(struct kernel_guard *guard, const struct in6_addr *local, int descriptor,
                      struct error *error);
void kernel_guard_remove(struct kernel_guard *guard, const struct in6_addr *local);

/* Whether a message is safe to send, or to believe. If not, the error says why. */
bool kernel_guard_allows(struct kernel_guard *guard, bool outbound, const struct in6_addr *local,
                         const struct in6_addr *peer, struct error *error);
