#include "daemons/lma/base/pbu.h"

#include "daemons/lma/base/tunnel.h"

static uint8_t value_or_zero(const struct mh_message *message, uint8_t type)
{
    const struct mh_option *option = mh_find(message, type);

    return option ? option->value : 0;
}

struct lma_pbu lma_pbu_parse(struct lma *lma, const struct in6_addr *source,
                             const struct mh_message *message)
{
    const struct mh_option *identifier = mh_find(message, MH_OPTION_NODE_IDENTIFIER);
    /* RFC 5844 4.1.1: over IPv4 the care-of address is the source. */
    const struct mh_option *alternate =
        address_is_ipv4(source) ? NULL : mh_find(message, MH_OPTION_ALTERNATE_CARE_OF);
    const struct mh_option *link_layer = mh_find(message, MH_OPTION_LINK_LAYER);
    struct lma_pbu pbu = {
        .lma = lma,
        .message = message,
        .path = {.care_of = alternate ? alternate->address : *source, .mag = *source},
        .handoff = value_or_zero(message, MH_OPTION_HANDOFF),
        .technology = value_or_zero(message, MH_OPTION_TECHNOLOGY),
        .ipv4 = mh_find(message, MH_OPTION_IPV4_REQUEST),
        .mag = lma_config_mag(lma->config, source),
    };

    if (link_layer && !bytes_all_zero(link_layer->bytes)) /* zeros stand for none (5.1) */
        pbu.link_layer = link_layer->bytes;
    if (identifier)
        pbu.name = identifier->identifier.value;
    if (identifier && identifier->identifier.subtype == MH_IDENTIFIER_NAI) {
        pbu.profile = config_match(&lma->config->profiles, pbu.name);
        pbu.node = lma_node_find(lma, pbu.name);
    }
    LMA_TELL_EXTENSIONS(read_pbu, &pbu);
    pbu.tunnel_status = lma_tunnel_negotiate(&pbu);
    return pbu;
}

/* RFC 7864 3.1. A MAG delivers by prefix, so two interfaces behind one share nothing. */
const struct lma_session *lma_pbu_sharing_session(const struct lma_pbu *pbu)
{
    const struct lma_session *donor = NULL;

    if (!pbu->node || !(pbu->shares_prefixes || pbu->profile->shared_prefixes))
        return NULL;

    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node) {
        if (session->state == LMA_REGISTERED && lma_session_reaches(session, &pbu->path.care_of))
            return NULL;
        if (!donor && session->state != LMA_REVOKING)
            donor = session;
    }
    return donor;
}
