/* What a PBU must hold, whatever came before it (RFC 5213 6.9.1). */
#include "conformance/audit/engine.h"

static const struct mh_option *require(struct audit *audit, const struct message *pbu, uint8_t type,
                                       const char *id)
{
    const struct mh_option *option = message_option(pbu, type);

    if (!option)
        audit_report(audit, id, "the PBU has no %s option%s", mh_option_format(type)->name,
                     type == MH_OPTION_HOME_PREFIX ? message_why_no_prefix(pbu) : "");
    return option;
}

static void check_packet(struct audit *audit, const struct message *pbu)
{
    const struct datagram *datagram = &pbu->datagram;

    if (!(pbu->content.flags & MH_UPDATE_ACKNOWLEDGE))
        audit_report(audit, "rfc5213/6.9.1.5/flags", "the PBU has no A flag");
    if (datagram->home_address_option)
        audit_report(audit, "rfc5213/6.9.1.5/no-home-address",
                     "the PBU has a Home Address destination option");
    /* Two programs on one machine may well be tried over its loopback. */
    if (!datagram->in_udp && !address_is_routable(&datagram->source) &&
        !IN6_IS_ADDR_LOOPBACK(&datagram->source))
        audit_report(audit, "rfc5213/6.9.1.5/source-address",
                     "the source %s is not a global address",
                     address_text(&datagram->source).string);
    if (message_option(pbu, MH_OPTION_ALTERNATE_CARE_OF) &&
        !address_is_routable(message_care_of(pbu)))
        audit_report(audit, "rfc6275/6.1.7/unicast-care-of-address",
                     "the alternate care-of address %s is not routable unicast",
                     address_text(message_care_of(pbu)).string);
}

static void check_prefixes(struct audit *audit, const struct message *pbu)
{
    /* RFC 5844 3.2.3.1: a request for an IPv4 home address may replace the prefix. */
    if (!message_option(pbu, MH_OPTION_HOME_PREFIX) && message_option(pbu, MH_OPTION_IPV4_REQUEST))
        return;
    if (!require(audit, pbu, MH_OPTION_HOME_PREFIX, "rfc5213/6.9.1.1/prefix") ||
        !message_has_prefix(pbu, &(struct prefix){0}))
        return;
    if (message_prefix_count(pbu) > 1)
        audit_report(audit, "rfc5213/6.9.1.1/zero-prefix-alone",
                     "the all-zero prefix is one of %zu", message_prefix_count(pbu));
    else if (message_is_refresh(pbu) && !message_names_ipv4(pbu)) /* which may add IPv6 */
        audit_report(audit, "rfc5213/6.9.1.3/prefixes",
                     "the refresh has the all-zero prefix instead of those assigned");
}

static void check_handoff(struct audit *audit, const struct message *pbu)
{
    const struct mh_option *handoff =
        require(audit, pbu, MH_OPTION_HANDOFF, "rfc5213/6.9.1.1/handoff-indicator");

    if (!handoff)
        return;
    if (handoff->value == 0)
        audit_report(audit, "rfc5213/6.9.1.1/handoff-indicator",
                     "the handoff indicator is the reserved 0");
    else if (message_is_deregistration(pbu) && handoff->value != MH_HANDOFF_UNKNOWN &&
             handoff->value <= MH_HANDOFF_UNCHANGED)
        audit_report(audit, "rfc5213/6.9.1.4/handoff-indicator",
                     "the deregistration has handoff indicator %u, not 4", handoff->value);
}

static void check_interface(struct audit *audit, const struct message *pbu)
{
    const struct mh_option *link_layer = message_option(pbu, MH_OPTION_LINK_LAYER);
    const struct mh_option *technology =
        require(audit, pbu, MH_OPTION_TECHNOLOGY, "rfc5213/6.9.1.1/access-technology");

    if (technology && technology->value == 0)
        audit_report(audit, "rfc5213/6.9.1.1/true-access-technology",
                     "the access technology type is the reserved 0");
    if (link_layer && bytes_all_zero(link_layer->bytes))
        audit_report(audit, "rfc5213/6.9.1.1/no-zero-link-layer-id",
                     "the link-layer identifier is all zeros");
}

static void take_message(struct audit *audit, const struct message *pbu)
{
    if (pbu->content.type != MH_BINDING_UPDATE || !message_is_readable(pbu))
        return;
    if (!pbu->proxy) {
        /* No mobile node sends these two options. */
        if (message_option(pbu, MH_OPTION_HOME_PREFIX) && message_option(pbu, MH_OPTION_HANDOFF))
            audit_report(audit, "rfc5213/6.9.1.5/flags",
                         "the PBU has a MAG's options, but no P flag");
        return;
    }
    check_packet(audit, pbu);
    if (pbu->for_group)
        return;
    require(audit, pbu, MH_OPTION_NODE_IDENTIFIER, "rfc5213/6.9.1.1/identifier");
    check_prefixes(audit, pbu);
    check_handoff(audit, pbu);
    check_interface(audit, pbu);
}

const struct rule_set pbu_rules = {.message = take_message};
