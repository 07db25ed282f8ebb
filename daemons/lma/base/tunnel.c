#include "daemons/lma/base/tunnel.h"

#define NO_KEEPALIVES UINT32_MAX /* RFC 5555 3.2.2: there is no NAT */

static bool needs_keys(const struct lma_request *request)
{
    return request->mag->gre == LMA_GRE_REQUIRED ||
           (request->ipv4 && request->profile->ipv4_pool && request->profile->ipv4_pool->table);
}

static unsigned udp_layers(const struct lma_request *request, bool gre)
{
    uint16_t flags = address_is_ipv4(&request->path.care_of) ? request->message->flags : 0;

    if (flags & MH_UPDATE_TLV_HEADER && request->mag->tlv_header)
        return LAYER_UDP | LAYER_TLV;
    /* RFC 5845 7.1: GRE goes into UDP only behind a TLV header. */
    return flags & MH_UPDATE_FORCE_UDP && !gre ? LAYER_UDP : 0;
}

uint8_t lma_tunnel_negotiate(struct lma_request *request)
{
    const struct mh_option *option = mh_find(request->message, MH_OPTION_GRE_KEY);
    uint16_t flags = request->message->flags;
    struct lma_path *path = &request->path;

    if (!request->mag || !request->profile || request->message->lifetime == 0)
        return MH_STATUS_ACCEPTED;
    if (flags & MH_UPDATE_FORCE_UDP && address_is_ipv4(&path->care_of) &&
        !request->lma->config->accept_forced_udp)
        return MH_STATUS_PROHIBITED;
    if (needs_keys(request) && !(option && option->gre.has_key))
        return MH_STATUS_GRE_REQUIRED;

    bool gre = option && (request->mag->gre != LMA_GRE_UNNEEDED || needs_keys(request));

    path->encapsulation = udp_layers(request, gre);
    if (!gre)
        return option ? MH_STATUS_GRE_NOT_REQUIRED : MH_STATUS_ACCEPTED;
    path->encapsulation |= LAYER_GRE | (option->gre.has_key ? LAYER_KEY : 0);
    path->downlink_key = option->gre.key;
    return flags & MH_UPDATE_TLV_HEADER && !(path->encapsulation & LAYER_TLV)
               ? MH_STATUS_GRE_WITHOUT_TLV
               : MH_STATUS_ACCEPTED;
}

void lma_tunnel_describe(const struct lma_request *request, const struct lma_session *session,
                         struct mh_message *ack)
{
    unsigned layers = request->path.encapsulation;

    if (layers & LAYER_GRE)
        mh_add(ack, MH_OPTION_GRE_KEY)->gre =
            (struct mh_gre){layers & LAYER_KEY, session->uplink_key};
    if (layers & LAYER_TLV)
        ack->flags |= MH_ACK_TLV_HEADER;
    if (layers & LAYER_UDP) { /* RFC 5844 4.2.2 */
        struct mh_option *nat = mh_add(ack, MH_OPTION_NAT_DETECTION);

        nat->flags = MH_NAT_FORCE_UDP;
        nat->counter = NO_KEEPALIVES;
    }
}
