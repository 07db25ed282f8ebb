/* Flows that a multipath MAG binds to its paths (RFC 6089 5.3.2 to 5.3.5). */
#include "daemons/lma/ext/multipath/multipath.h"

#include <stdlib.h>

#include "wire/flow.h"

struct bindings {
    size_t count;
    struct bundle_binding items[FLOW_MAX_RULES];
};

static const struct bundle_binding *find(const struct bundle_binding *items, size_t count,
                                         uint16_t id)
{
    for (size_t i = 0; i < count; i++)
        if (items[i].id == id)
            return &items[i];
    return NULL;
}

static uint8_t keep(struct bindings *next, const struct bundle_binding *binding)
{
    size_t at = next->count;

    if (find(next->items, next->count, binding->id))
        return MH_FLOW_SUCCESS;
    if (at == FLOW_MAX_RULES)
        return MH_FLOW_UNSPECIFIED;
    for (next->count++; at > 0 && next->items[at - 1].priority > binding->priority; at--)
        next->items[at] = next->items[at - 1];
    next->items[at] = *binding;
    return MH_FLOW_SUCCESS;
}

static uint8_t read_members(const struct bundle *bundle, struct bytes ids,
                            struct bundle_binding *binding)
{
    struct reader reader = reader_on(ids);

    if (ids.size / 2 > FLOW_MAX_COPIES)
        return MH_FLOW_UNSPECIFIED;
    for (binding->count = 0; reader_left(&reader); binding->count++)
        if (!bundle_find(bundle, binding->members[binding->count] = read_u16(&reader)))
            return MH_FLOW_NO_BID;
    return MH_FLOW_SUCCESS;
}

/* What the option leaves out stays as it was, if the flow is known. */
static uint8_t read_flow(const struct bundle *bundle, const struct mh_flow *flow,
                         struct bundle_binding *binding)
{
    const struct bundle_binding *known = find(bundle->bindings, bundle->binding_count, flow->id);
    struct bytes ids = mh_flow_bindings(flow);

    *binding = known ? *known : (struct bundle_binding){.id = flow->id};
    binding->priority = flow->priority;
    if (!flow->id || !flow->priority || (!known && !mh_flow_has_selector(flow)))
        return MH_FLOW_MALFORMED;
    if (mh_flow_has_selector(flow) && !mh_flow_selector(flow, &binding->selector))
        return MH_FLOW_FORMAT_UNSUPPORTED;
    if (!ids.size)
        return known ? MH_FLOW_SUCCESS : MH_FLOW_MALFORMED;
    return read_members(bundle, ids, binding);
}

static bool repeats_an_id(const struct mh_message *pbu)
{
    MH_EACH_OPTION(first, pbu, MH_OPTION_FLOW)
        MH_EACH_OPTION(second, pbu, MH_OPTION_FLOW)
            if (first != second && first->flow.id == second->flow.id)
                return true;
    return false;
}

static bool has_priority(const struct bindings *bindings, uint16_t priority)
{
    for (size_t i = 0; i < bindings->count; i++)
        if (bindings->items[i].priority == priority)
            return true;
    return false;
}

static void take_summary(const struct bundle *bundle, struct bytes ids, struct bindings *next,
                         struct mh_message *pba)
{
    for (struct reader reader = reader_on(ids); reader_left(&reader);) {
        uint16_t id = read_u16(&reader);
        const struct bundle_binding *known = find(bundle->bindings, bundle->binding_count, id);

        if (known)
            keep(next, known);
        else
            *mh_add(pba, MH_OPTION_FLOW) =
                (struct mh_option){MH_OPTION_FLOW, .status = MH_FLOW_NO_FID, .flow.id = id};
    }
}

void lma_multipath_take_flows(struct bundle *bundle, const struct mh_message *pbu,
                              struct mh_message *pba)
{
    bool repeated = repeats_an_id(pbu);
    struct bindings next;

    next.count = 0;
    MH_EACH_OPTION(option, pbu, MH_OPTION_FLOW) {
        const struct bundle_binding *known =
            find(bundle->bindings, bundle->binding_count, option->flow.id);
        struct bundle_binding binding;
        uint8_t status = repeated || has_priority(&next, option->flow.priority)
                             ? MH_FLOW_MALFORMED
                             : read_flow(bundle, &option->flow, &binding);

        if (status == MH_FLOW_SUCCESS)
            status = keep(&next, &binding);
        else if (known) /* A refused change leaves the flow as it was. */
            keep(&next, known);
        *mh_add(pba, MH_OPTION_FLOW) =
            (struct mh_option){MH_OPTION_FLOW, .status = status, .flow = option->flow};
    }
    MH_EACH_OPTION(option, pbu, MH_OPTION_FLOW_SUMMARY)
        take_summary(bundle, option->bytes, &next, pba);
    free(bundle->bindings);
    bundle->bindings = memory_copy(next.items, next.count * sizeof(*next.items));
    bundle->binding_count = next.count;
    bundle_changed(bundle);
}
