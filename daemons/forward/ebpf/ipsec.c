/*
 * The programs bypass the kernel's IPsec policies: they would send and accept in the clear what the
 * operator wants protected. So a tunnel that any such policy covers is left to the portable engine.
 */
#include <stdlib.h>

#include "daemons/forward/ebpf/engine.h"

static void events_ready(void *context)
{
    struct ebpf_engine *engine = context;

    if (xfrm_has_changed(engine->ipsec.events))
        ebpf_review_routes(engine);
}

void ebpf_ipsec_review(struct ebpf_engine *engine)
{
    struct ebpf_ipsec *ipsec = &engine->ipsec;
    struct error ignored;

    if (!ipsec->events && !xfrm_is_present())
        return;
    if (!ipsec->events && (ipsec->events = xfrm_open_watch(&ignored)))
        loop_watch(engine->portable->loop, xfrm_descriptor(ipsec->events), events_ready, engine);
    if (!ipsec->requests)
        ipsec->requests = xfrm_open(&ignored);
    ipsec->unknown =
        !ipsec->events || !ipsec->requests || !xfrm_list_demands(ipsec->requests, &ipsec->demands);
}

bool ebpf_ipsec_covers(const struct ebpf_engine *engine, const struct in6_addr *local,
                       const struct in6_addr *peer)
{
    static const uint8_t protocols[] = {IPPROTO_IPV6, IPPROTO_IPIP, IPPROTO_GRE};
    const struct xfrm_findings *demands = &engine->ipsec.demands;

    for (size_t i = 0; i < demands->count; i++)
        for (size_t j = 0; j < ARRAY_LENGTH(protocols); j++)
            if (xfrm_finding_concerns(&demands->items[i],
                                      &(struct xfrm_service){*local, .protocol = protocols[j]}) &&
                prefix_contains(&demands->items[i].remote, peer))
                return true;
    return engine->ipsec.unknown;
}

void ebpf_ipsec_close(struct ebpf_engine *engine)
{
    if (engine->ipsec.events)
        loop_unwatch(engine->portable->loop, xfrm_descriptor(engine->ipsec.events));
    xfrm_close(engine->ipsec.events);
    xfrm_close(engine->ipsec.requests);
    free(engine->ipsec.demands.items);
}
