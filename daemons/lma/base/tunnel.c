#include "daemons/lma/base/tunnel.h"

/* RFC 5555 3.2.2: the refresh time that says that there is no NAT. */
#define NO_KEEPALIVES UINT32_MAX

static bool needs_keys(const struct lma_pbu *pbu)
{
    return pbu->mag->gre == LMA_GRE_REQUIRED ||
           (pbu->ipv4 && pbu->profile->ipv4_pool && pbu->profile->ipv4_pool->table);
}

static unsigned udp_layers(const struct lma_pbu *pbu, bool gre)
{
    uint16_t flags = address_is_ipv4(&pbu->path.care_of) ? pbu->message->flags : 0;

    if (flags & MH_UPDATE_TLV_HEADER && pbu->mag->tlv_header)
        return LAYER_UDP | LAYER_TLV;
    /* RFC 5845 7.1: GRE goes into UDP only behind a TLV header. */
    return flags & MH_UPDATE_FORCE_UDP && !gre ? LAYER_UDP : 0;
}

uint8_t lma_tunnel_negotiate(struct lma_pbu *pbu)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_GRE_KEY);
    uint16_t flags = pbu->message->flags;
    struct lma_path *path = &pbu->path;

    if (!pbu->mag || !pbu->profile || pbu->message->lifetime == 0)
        return MH_STATUS_ACCEPTED;
    if (flags & MH_UPDATE_FORCE_UDP && address_is_ipv4(&path->care_of) &&
        !pbu->lma->config->accept_forced_udp)
        return MH_STATUS_PROHIBITED;
    if (needs_keys(pbu) && !(option && option->gre.has_key))
        return MH_STATUS_GRE_REQUIRED;

    bool gre = option && (pbu->mag->gre != LMA_GRE_UNNEEDED || needs_keys(pbu));

    path->encapsulation = udp_layers(pbu, gre);
    if (!gre)
        return option ? MH_STATUS_GRE_NOT_REQUIRED : MH_STATUS_ACCEPTED;
    path->encapsulation |= LAYER_GRE | (option->gre.has_key ? LAYER_KEY : 0);
    path->downlink_key = option->gre.key;
    return flags & MH_UPDATE_TLV_HEADER && !(path->encapsulation & LAYER_TLV)
               ? MH_STATUS_GRE_WITHOUT_TLV
               : MH_STATUS_ACCEPTED;
}

void lma_tunnel_write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                          struct mh_message *pba)
{
    unsigned layers = pbu->path.encapsulation;

    if (layers & LAYER_GRE)
        mh_add(pba, MH_OPTION_GRE_KEY)->gre =
            (struct mh_gre){layers & LAYER_KEY, session->uplink_key};
    if (layers & LAYER_TLV)
        pba->flags |= MH_ACK_TLV_HEADER;
    if (layers & LAYER_UDP) { /* RFC 5844 4.2.2: the NAT Detection option confirms UDP. */
        struct mh_option *nat = mh_add(pba, MH_OPTION_NAT_DETECTION);

        nat->flags = MH_NAT_FORCE_UDP;
        nat->counter = NO_KEEPALIVES;
    }
}
