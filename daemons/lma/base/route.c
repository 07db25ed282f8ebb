#include "daemons/lma/base/route.h"

#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/base/record.h"

static void add_carriers(struct lma_carriers *carriers, const struct lma_prefix *prefix,
                         bool hosting)
{
    size_t first = carriers->count;

    LIST_EACH(struct lma_session, session, &prefix->node->sessions, in_node) {
        if (session->state != LMA_REGISTERED ||
            lma_session_holds(session, &prefix->value) != hosting ||
            (!hosting && !LMA_ASK_HOOKS(routes_prefix, session, prefix)))
            continue;

        size_t at = carriers->count++;

        for (; at > first && lma_session_precedes(session, carriers->sessions[at - 1]); at--)
            carriers->sessions[at] = carriers->sessions[at - 1];
        carriers->sessions[at] = session;
    }
}

/*
 * RFC 5213 5.3.5 drops the packets of a deregistered session. A MAG that buffers them for a fast
 * handover comes last among the carriers, so it gets those that no other session takes.
 */
static void add_last_resort(struct lma_carriers *carriers, const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_session, session, &prefix->node->sessions, in_node)
        if (session->still_forwarded && (lma_session_holds(session, &prefix->value) ||
                                         LMA_ASK_HOOKS(routes_prefix, session, prefix)))
            carriers->sessions[carriers->count++] = session;
}

static void publish(const struct lma_prefix *prefix)
{
    struct forward_path paths[LMA_MAX_SESSIONS_PER_NODE];
    struct lma_carriers carriers;

    carriers.count = 0;
    add_carriers(&carriers, prefix, true);
    add_carriers(&carriers, prefix, false);
    add_last_resort(&carriers, prefix);
    for (size_t i = 0; i < carriers.count; i++) {
        const struct lma_session *session = carriers.sessions[i];

        paths[i] = (struct forward_path){.tunnel = lma_session_tunnel(session, &session->path),
                                         .bundle = lma_session_bundle(session)};
    }
    forward_set(
        prefix->node->lma->platform->forwarding, &prefix->value,
        (struct forward_access){.router = lma_ipv4_router(prefix->node->lma, &prefix->value)},
        paths, carriers.count);
    LMA_CALL_HOOKS(steer, prefix, &carriers);
}

void lma_route_update(struct lma_node *node)
{
    LMA_CALL_HOOKS(before_routes, node);
    for (const struct lma_prefix *prefix = node->prefixes; prefix; prefix = prefix->next)
        publish(prefix);
    lma_record_change(node);
}
