#include "daemons/mag/base/tunnel.h"

#include "daemons/forward/tunnel.h"
#include "daemons/mag/base/extension.h"

static struct mag_peer *peer_of(const struct mag_session *session)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);

    return lma ? &mag_of(session)->peers[lma->item.index] : NULL;
}

unsigned mag_tunnel_amend(const struct mag_session *session, unsigned layers)
{
    const struct mag_peer *peer = peer_of(session);

    if (session->gre == MAG_GRE_DEMANDED)
        return layers | LAYER_GRE | LAYER_KEY | (layers & LAYER_UDP ? LAYER_TLV : 0);
    if (session->gre == MAG_GRE_DECLINED || (peer && peer->lacks_gre))
        return layers & ~(unsigned)(LAYER_GRE | LAYER_KEY);
    return layers;
}

unsigned mag_tunnel_wanted(const struct mag_session *session)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);
    unsigned layers = lma ? lma->encapsulation : ENCAPSULATION_IP;

    if (session->transport)
        layers = session->transport->encapsulation(session, layers);
    return mag_tunnel_amend(session, layers);
}

struct forward_path mag_tunnel_path(const struct mag_session *session)
{
    unsigned layers = session->lifetime ? session->encapsulation : mag_tunnel_wanted(session);
    struct forward_path path = {.tunnel = {session->lma, .encapsulation = layers,
                                           .key_out = session->uplink_key,
                                           .key_in = session->downlink_key}};

    if (session->transport)
        session->transport->write_path(session, &path);
    return path;
}

unsigned mag_tunnel_mtu(const struct mag *mag, const struct tunnel *tunnel, bool ipv4)
{
    unsigned path_mtu = mag->io->path_mtu(mag->io, tunnel);

    return path_mtu ? tunnel_mtu(tunnel, path_mtu, ipv4) : 0;
}

unsigned mag_tunnel_session_mtu(const struct mag_session *session)
{
    if (session->transport)
        return session->transport->mtu(session);

    struct forward_path path = mag_tunnel_path(session);

    return mag_tunnel_mtu(mag_of(session), &path.tunnel, false);
}

void mag_tunnel_write_pbu(const struct mag_session *session, unsigned layers,
                          struct mh_message *pbu)
{
    pbu->flags |= (layers & LAYER_UDP ? MH_UPDATE_FORCE_UDP : 0) |
                  (layers & LAYER_TLV ? MH_UPDATE_TLV_HEADER : 0);
    if (layers & LAYER_GRE && pbu->lifetime)
        mh_add(pbu, MH_OPTION_GRE_KEY)->gre =
            (struct mh_gre){layers & LAYER_KEY, session->downlink_key};
}

unsigned mag_tunnel_agree(struct mag_session *session, unsigned asked, const struct in6_addr *peer,
                          const struct mh_message *pba)
{
    const struct mh_option *gre = mh_find(pba, MH_OPTION_GRE_KEY);
    const struct mh_option *nat = mh_find(pba, MH_OPTION_NAT_DETECTION);
    unsigned layers = 0;

    if (asked & LAYER_GRE && pba->status == MH_STATUS_GRE_NOT_REQUIRED) {
        session->gre = MAG_GRE_DECLINED;
    } else if (asked & LAYER_GRE && gre) {
        layers = LAYER_GRE | (gre->gre.has_key ? asked & LAYER_KEY : 0);
        session->uplink_key = gre->gre.key;
    } else if (asked & LAYER_GRE && peer_of(session)) {
        session->gre = MAG_GRE_AS_CONFIGURED;
        peer_of(session)->lacks_gre = true;
    }
    if (asked & LAYER_TLV && pba->flags & MH_ACK_TLV_HEADER)
        layers |= LAYER_UDP | LAYER_TLV;
    else if (!layers && address_is_ipv4(peer) && nat && nat->flags & MH_NAT_FORCE_UDP)
        layers = LAYER_UDP;
    return layers;
}

void mag_tunnel_read_pba(struct mag_session *session, const struct mh_message *pba)
{
    if (session->transport)
        session->transport->read_pba(session, pba);
    else
        session->encapsulation =
            mag_tunnel_agree(session, mag_tunnel_wanted(session), &session->lma, pba);
}

bool mag_tunnel_require_gre(struct mag_session *session, unsigned asked)
{
    session->gre = MAG_GRE_DEMANDED;
    return !(asked & LAYER_KEY);
}
