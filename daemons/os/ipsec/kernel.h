/*
 * Keeps signalling inside the kernel's ESP, whoever keys it.
 *
 * Inbound, each socket has a policy of its own that demands ESP. Outbound that cannot work: the
 * kernel would look for an association with the policy's reqid, and never find an IKE daemon's.
 * So the operator's policies choose the association, and below them all stands one of ours that
 * discards. The guard watches the databases, restores that block, and cuts off any peer whose
 * messages some entry would expose or let another forge.
 *
 * A flush takes the block too, and may come between the guard's look and the send. So the firewall
 * also drops any message from our addresses that is not on its way into IPsec.
 */
#pragma once

#include "daemons/os/kernel/reconciler.h"
#include "net/xfrm.h"

struct kernel_guard {
    struct reconciler *reconciler;
    struct nl_sock *requests, *watch;
    struct xfrm_service *services;
    size_t service_count;
    struct xfrm_findings findings;
    bool surveyed;   /* the findings are up to date */
    bool blocked;    /* every service has its blocking policy */
    size_t restored; /* blocking policies, since the last scan */
    struct error failure;
};

bool kernel_guard_open(struct kernel_guard *guard, struct reconciler *reconciler,
                       struct error *error);
void kernel_guard_describe(struct kernel_guard *guard, struct wanted *wanted);
/* Removes our policies. A zeroed guard may be closed too. */
void kernel_guard_close(struct kernel_guard *guard);
/*
 * Both remove the policies that a killed daemon has left. The second is for a daemon that opens no
 * guard.
 */
void kernel_guard_sweep(struct kernel_guard *guard);
void kernel_guard_clear_stale(void);

/* Makes the socket require ESP. Call it before the socket is first used. */
bool kernel_guard_add(struct kernel_guard *guard, const struct in6_addr *local, int descriptor,
                      struct error *error);
void kernel_guard_remove(struct kernel_guard *guard, const struct in6_addr *local);

/* Whether a message is safe to send, or to accept. If not, the error says why. */
bool kernel_guard_allows(struct kernel_guard *guard, bool outbound, const struct in6_addr *local,
                         const struct in6_addr *peer, struct error *error);
