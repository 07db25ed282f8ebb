/* The flows and off-link prefixes of an FMI or a PBA (RFC 7864 3.3, 3.4 and 4). */
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/flow-mobility/flows.h"
#include "wire/flow.h"

uint8_t mag_flow_option_status(const struct mh_message *message, const struct mh_option *option)
{
    struct selector selector;
    size_t earlier = 0;

    if (!option->flow.id || !option->flow.priority || !mh_flow_has_selector(&option->flow))
        return MH_FLOW_MALFORMED;
    MH_EACH_OPTION(other, message, MH_OPTION_FLOW) {
        if (other != option &&
            (other->flow.id == option->flow.id || other->flow.priority == option->flow.priority))
            return MH_FLOW_MALFORMED;
        earlier += other < option;
    }
    if (!mh_flow_selector(&option->flow, &selector))
        return MH_FLOW_FORMAT_UNSUPPORTED;
    return earlier < FLOW_MAX_RULES ? MH_FLOW_SUCCESS : MH_FLOW_UNSPECIFIED;
}

static bool is_off_link(const struct mh_option *option)
{
    return option->type == MH_OPTION_IPV4_HOME_ADDRESS ||
           (option->type == MH_OPTION_HOME_PREFIX && option->flags & MH_PREFIX_OFF_LINK);
}

bool mag_flows_described_in(const struct mh_message *message)
{
    for (size_t i = 0; i < message->option_count; i++)
        if (message->options[i].type == MH_OPTION_FLOW || is_off_link(&message->options[i]))
            return true;
    return false;
}

/* Without its P flag, an IPv4 Home Address option names one address (RFC 5555 3.1.1). */
static uint8_t off_link_length(const struct mh_option *option)
{
    if (option->type != MH_OPTION_IPV4_HOME_ADDRESS)
        return option->prefix.length;
    return option->flags & MH_IPV4_NETWORK_PREFIX ? IPV4_MAPPED_BITS + option->prefix.length : 128;
}

/* Returns false if it has left out a prefix that the session cannot have. */
static bool read_off_link(const struct mag_session *session, const struct mh_message *message,
                          struct mag_prefix_set *set)
{
    bool whole = true;

    for (const struct mh_option *option = message->options;
         option < message->options + message->option_count; option++) {
        bool ipv4 = option->type == MH_OPTION_IPV4_HOME_ADDRESS;

        if (!is_off_link(option))
            continue;

        struct prefix prefix = prefix_of(&option->prefix.address, off_link_length(option));

        if (set->count == ARRAY_LENGTH(set->items) || prefix_is_ipv4(&prefix) != ipv4 ||
            !mag_prefix_is_available(session, &prefix))
            whole = false;
        else
            set->items[set->count++] = prefix;
    }
    return whole;
}

/* A flow that stays as it is keeps its counts. */
static void replace_flows(struct mag_session *session, const struct mh_message *message)
{
    struct selector selector;

    LIST_EACH(struct mag_flow, flow, &mag_flows_of(session)->all, link) {
        bool stays = false;

        MH_EACH_OPTION(option, message, MH_OPTION_FLOW)
            stays |= option->flow.id == flow->id && option->flow.priority == flow->priority &&
                     mh_flow_selector(&option->flow, &selector) &&
                     selector_equal(&selector, &flow->forward.selector);
        if (!stays)
            mag_flow_free(flow);
    }
    MH_EACH_OPTION(option, message, MH_OPTION_FLOW)
        if (!mag_flow_find(session, option->flow.id) && mh_flow_selector(&option->flow, &selector))
            mag_flow_new(session, &option->flow, &selector);
}

static bool flows_are_usable(const struct mh_message *message)
{
    MH_EACH_OPTION(option, message, MH_OPTION_FLOW)
        if (mag_flow_option_status(message, option) != MH_FLOW_SUCCESS)
            return false;
    return true;
}

uint8_t mag_flows_replace(struct mag_session *session, const struct mh_message *message)
{
    struct mag_prefix_set off_link = {0};
    bool whole = read_off_link(session, message, &off_link) && flows_are_usable(message);

    if (!whole && message->type != MH_BINDING_ACK)
        return MH_UPA_UNSPECIFIED;
    if (!mag_flows_of(session) && !mag_flows_described_in(message))
        return MH_UPA_SUCCESS;
    mag_flows_obtain(session)->off_link = off_link;
    if (flows_are_usable(message))
        replace_flows(session, message);
    mag_flows_install(session);
    return whole ? MH_UPA_SUCCESS : MH_UPA_UNSPECIFIED;
}
