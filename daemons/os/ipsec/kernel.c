#include "daemons/os/ipsec/kernel.h"

#include <stdlib.h>
#include <sys/socket.h>

#include "wire/ipv4.h"

static struct xfrm_service service_at(const struct in6_addr *local)
{
    return address_is_ipv4(local) ? (struct xfrm_service){*local, IPPROTO_UDP, UDP_PORT_SIGNALLING}
                                  : (struct xfrm_service){*local, IPPROTO_MH, 0};
}

static bool is_blocked(const struct kernel_guard *guard, const struct xfrm_service *service)
{
    for (size_t i = 0; i < guard->findings.count; i++)
        if (guard->findings.items[i].kind == XFRM_OUR_BLOCK &&
            xfrm_finding_concerns(&guard->findings.items[i], service))
            return true;
    return false;
}

static void survey(struct kernel_guard *guard)
{
    guard->surveyed = guard->blocked =
        xfrm_survey(guard->requests, &guard->findings, &guard->failure);
    for (size_t i = 0; i < guard->service_count; i++)
        guard->blocked &= is_blocked(guard, &guard->services[i]);
}

/* Reads the databases, and adds the blocking policies that are missing. */
static bool review(struct kernel_guard *guard)
{
    survey(guard);
    guard->blocked = guard->surveyed;
    for (size_t i = 0; i < guard->service_count && guard->blocked; i++) {
        if (is_blocked(guard, &guard->services[i]))
            continue;
        guard->blocked = xfrm_block(guard->requests, &guard->services[i], &guard->failure);
        guard->restored += guard->blocked;
    }
    return guard->blocked;
}

static void catch_up(void *context)
{
    struct kernel_guard *guard = context;

    if (xfrm_has_changed(guard->watch))
        survey(guard);
    if (!guard->blocked)
        reconciler_schedule(guard->reconciler);
}

void kernel_guard_describe(struct kernel_guard *guard, struct wanted *wanted)
{
    for (size_t i = 0; i < guard->service_count; i++)
        want_in_firewall(wanted, firewall_esp_address(&guard->services[i].local));
    if (!review(guard))
        wanted_failed(wanted, &guard->failure);
    for (; guard->restored; guard->restored--)
        wanted_repaired(wanted, "IPsec policy that discards cleartext");
}

static bool is_needed(const struct kernel_guard *guard, const struct xfrm_finding *block)
{
    for (size_t i = 0; i < guard->service_count; i++)
        if (xfrm_finding_concerns(block, &guard->services[i]))
            return true;
    return false;
}

void kernel_guard_sweep(struct kernel_guard *guard)
{
    review(guard);
    for (size_t i = 0; i < guard->findings.count; i++) {
        const struct xfrm_finding *finding = &guard->findings.items[i];

        if (finding->kind == XFRM_OUR_BLOCK && !is_needed(guard, finding))
            xfrm_remove_policy(guard->requests, finding->number);
    }
}

bool kernel_guard_open(struct kernel_guard *guard, struct reconciler *reconciler,
                       struct error *error)
{
    guard->reconciler = reconciler;
    guard->requests = xfrm_open(error);
    guard->watch = guard->requests ? xfrm_open_watch(error) : NULL;
    if (guard->watch)
        loop_watch(reconciler->loop, xfrm_descriptor(guard->watch), catch_up, guard);
    return guard->watch;
}

void kernel_guard_close(struct kernel_guard *guard)
{
    guard->service_count = 0;
    if (guard->requests)
        kernel_guard_sweep(guard);
    xfrm_close(guard->requests);
    xfrm_close(guard->watch);
    free(guard->services);
    free(guard->findings.items);
    *guard = (struct kernel_guard){0};
}

void kernel_guard_clear_stale(void)
{
    struct kernel_guard guard = {0};

    if (xfrm_is_present())
        guard.requests = xfrm_open(&guard.failure);
    kernel_guard_close(&guard);
}

bool kernel_guard_add(struct kernel_guard *guard, const struct in6_addr *local, int descriptor,
                      struct error *error)
{
    bool ipv4 = address_is_ipv4(local);

    if (!xfrm_check_esp(guard->requests, ipv4, error) || !xfrm_require_esp(descriptor, ipv4, error))
        return false;
    while (recv(descriptor, NULL, 0, MSG_DONTWAIT) >= 0)
        continue; /* discards what arrived before the socket had its policy */
    guard->services =
        memory_resize(guard->services, guard->service_count + 1, sizeof(*guard->services));
    guard->services[guard->service_count++] = service_at(local);
    want_in_firewall(reconciler_change(guard->reconciler, true), firewall_esp_address(local));
    return xfrm_block(guard->requests, &guard->services[guard->service_count - 1], error);
}

void kernel_guard_remove(struct kernel_guard *guard, const struct in6_addr *local)
{
    for (size_t i = guard->service_count; i-- > 0;)
        if (address_equal(&guard->services[i].local, local))
            guard->services[i] = guard->services[--guard->service_count];
    kernel_guard_sweep(guard);
    want_in_firewall(reconciler_change(guard->reconciler, false), firewall_esp_address(local));
}

static bool is_harmless(const struct xfrm_finding *finding, bool outbound, struct error *error)
{
    switch (finding->kind) {
    case XFRM_OUR_BLOCK:
    case XFRM_DEMAND:
        break;
    case XFRM_BYPASS:
        return !outbound || fail(error, "the kernel's policy with index %u would send it in clear",
                                 finding->number);
    case XFRM_ANY_SOURCE:
        return outbound || fail(error,
                                "the kernel's association 0x%x could have forged it: its "
                                "selector must name one source address",
                                finding->number);
    case XFRM_UNAUTHENTICATED:
        return outbound || fail(error, "the kernel's association 0x%x has no integrity algorithm",
                                finding->number);
    }
    return true;
}

bool kernel_guard_allows(struct kernel_guard *guard, bool outbound, const struct in6_addr *local,
                         const struct in6_addr *peer, struct error *error)
{
    struct xfrm_service service = service_at(local);

    catch_up(guard); /* the loop may not have read the latest XFRM events yet */
    if (!guard->blocked && !review(guard))
        return fail(error, "%s", guard->failure.text);
    for (size_t i = 0; i < guard->findings.count; i++) {
        const struct xfrm_finding *finding = &guard->findings.items[i];

        if (xfrm_finding_concerns(finding, &service) && prefix_contains(&finding->remote, peer) &&
            !is_harmless(finding, outbound, error))
            return false;
    }
    return true;
}
