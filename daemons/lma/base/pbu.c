#include "daemons/lma/base/pbu.h"

#include "daemons/lma/base/tunnel.h"

static uint8_t value_or_zero(const struct lma_pbu *pbu, uint8_t type)
{
    const struct mh_option *option = lma_pbu_option(pbu, type);

    return option ? option->value : 0;
}

struct lma_pbu lma_pbu_from_message(struct lma *lma, const struct in6_addr *source,
                                    const struct mh_message *message)
{
    struct lma_pbu pbu = {
        .lma = lma,
        .message = message,
        .arrival = lma->platform->timers.now,
        .path = {.care_of = *source, .mag = *source},
        .mag = lma_config_mag(lma->config, source),
    };

    for (size_t i = 0; i < message->option_count; i++)
        pbu.option_types[message->options[i].type / 64] |= (uint64_t)1
                                                           << message->options[i].type % 64;

    const struct mh_option *identifier = lma_pbu_option(&pbu, MH_OPTION_NODE_IDENTIFIER);
    const struct mh_option *alternate = lma_pbu_option(&pbu, MH_OPTION_ALTERNATE_CARE_OF);
    const struct mh_option *link_layer = lma_pbu_option(&pbu, MH_OPTION_LINK_LAYER);

    pbu.handoff = value_or_zero(&pbu, MH_OPTION_HANDOFF);
    pbu.technology = value_or_zero(&pbu, MH_OPTION_TECHNOLOGY);
    pbu.ipv4 = lma_pbu_option(&pbu, MH_OPTION_IPV4_REQUEST);
    /* RFC 5844 4.1.1: over IPv4 the care-of address is the source. */
    if (alternate && !address_is_ipv4(source))
        pbu.path.care_of = alternate->address;
    if (link_layer && !bytes_all_zero(link_layer->bytes))
        pbu.link_layer = link_layer->bytes;
    if (identifier)
        pbu.name = identifier->identifier.value;
    pbu.name_is_nai = identifier && identifier->identifier.subtype == MH_IDENTIFIER_NAI;
    if (pbu.name_is_nai)
        pbu.node = lma_node_find(lma, pbu.name);
    if (pbu.node && lma_node_profile(pbu.node))
        lma_pbu_set_profile(&pbu, pbu.node->profile);
    LMA_CALL_HOOKS(read_pbu, &pbu);
    return pbu;
}

void lma_pbu_set_profile(struct lma_pbu *pbu, struct policy_profile *profile)
{
    pbu->profile_reference = profile;
    pbu->profile = policy_settings(profile);
    pbu->tunnel_status = lma_tunnel_negotiate(pbu);
}

/*
 * RFC 7864 3.2.1: a MAG that sends handoff indicator 6 must get the node's prefixes. The profile
 * alone shares none between two interfaces at one MAG, since that MAG may deliver by prefix.
 */
const struct lma_session *lma_pbu_sharing_session(const struct lma_pbu *pbu)
{
    const struct lma_session *donor = NULL;

    if (!pbu->node || !(pbu->shares_prefixes || pbu->profile->shared_prefixes))
        return NULL;

    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node) {
        if (!lma_pbu_has_service_of(pbu, session))
            continue;
        if (!pbu->shares_prefixes && session->state == LMA_REGISTERED &&
            lma_session_reaches(session, &pbu->path.care_of))
            return NULL;
        if (!donor && session->state != LMA_REVOKING)
            donor = session;
    }
    return donor;
}

struct lma_saved_pbu *lma_pbu_save(const struct lma_pbu *pbu)
{
    uint8_t buffer[MH_MAX_SIZE];
    struct bytes wire = mh_write(&WRITER_ON(buffer), pbu->message);

    if (!wire.size)
        return NULL;

    struct lma_saved_pbu *saved = memory_new(sizeof(*saved) + wire.size);

    saved->source = pbu->path.mag;
    saved->arrival = pbu->arrival;
    saved->size = wire.size;
    memcpy(saved->wire, wire.data, wire.size);
    return saved;
}

struct lma_pbu lma_pbu_recall(struct lma *lma, const struct lma_saved_pbu *saved,
                              struct mh_message *message)
{
    mh_read_as(lma_features(lma, &saved->source), (struct bytes){saved->wire, saved->size},
               message);

    struct lma_pbu pbu = lma_pbu_from_message(lma, &saved->source, message);

    pbu.arrival = saved->arrival;
    return pbu;
}
