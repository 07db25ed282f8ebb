#include "daemons/mag/tunnel.h"

#include "daemons/forward/tunnel.h"

static struct mag_peer *peer_of(const struct mag_session *session)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);

    return lma ? &mag_of(session)->peers[lma->item.index] : NULL;
}

unsigned mag_tunnel_wanted(const struct mag_session *session)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);
    unsigned layers = lma ? lma->encapsulation : ENCAPSULATION_IP;

    if (session->gre == MAG_GRE_DEMANDED)
        return layers | LAYER_GRE | LAYER_KEY | (layers & LAYER_UDP ? LAYER_TLV : 0);
    if (session->gre == MAG_GRE_DECLINED || (lma && peer_of(session)->lacks_gre))
        return layers & ~(unsigned)(LAYER_GRE | LAYER_KEY);
    return layers;
}

struct forward_path mag_tunnel_path(const struct mag_session *session)
{
    unsigned layers = session->lifetime ? session->encapsulation : mag_tunnel_wanted(session);

    return (struct forward_path){
        .tunnel = {session->lma, layers, session->uplink_key, session->downlink_key}};
}

unsigned mag_tunnel_mtu(const struct mag *mag, const struct tunnel *tunnel, bool ipv4)
{
    unsigned path_mtu = mag->io->path_mtu(mag->io, &tunnel->peer);

    return path_mtu ? tunnel_mtu(tunnel, path_mtu, ipv4) : 0;
}

void mag_tunnel_describe(const struct mag_session *session, struct mh_message *update)
{
    unsigned layers = mag_tunnel_wanted(session);

    update->flags |= (layers & LAYER_UDP ? MH_UPDATE_FORCE_UDP : 0) |
                     (layers & LAYER_TLV ? MH_UPDATE_TLV_HEADER : 0);
    if (layers & LAYER_GRE && update->lifetime)
        mh_add(update, MH_OPTION_GRE_KEY)->gre =
            (struct mh_gre){layers & LAYER_KEY, session->downlink_key};
}

void mag_tunnel_take_acceptance(struct mag_session *session, const struct mh_message *ack)
{
    const struct mh_option *gre = mh_find(ack, MH_OPTION_GRE_KEY);
    const struct mh_option *nat = mh_find(ack, MH_OPTION_NAT_DETECTION);
    unsigned asked = mag_tunnel_wanted(session), layers = 0;

    if (asked & LAYER_GRE && ack->status == MH_STATUS_GRE_NOT_REQUIRED) {
        session->gre = MAG_GRE_DECLINED;
    } else if (asked & LAYER_GRE && gre) {
        layers = LAYER_GRE | (gre->gre.has_key ? asked & LAYER_KEY : 0);
        session->uplink_key = gre->gre.key;
    } else if (asked & LAYER_GRE && peer_of(session)) {
        session->gre = MAG_GRE_AS_CONFIGURED;
        peer_of(session)->lacks_gre = true;
    }
    if (asked & LAYER_TLV && ack->flags & MH_ACK_TLV_HEADER)
        layers |= LAYER_UDP | LAYER_TLV;
    else if (!layers && address_is_ipv4(&session->lma) && nat && nat->flags & MH_NAT_FORCE_UDP)
        layers = LAYER_UDP;
    session->encapsulation = layers;
}

bool mag_tunnel_take_demand(struct mag_session *session)
{
    bool had_key = mag_tunnel_wanted(session) & LAYER_KEY;

    session->gre = MAG_GRE_DEMANDED;
    return !had_key;
}
