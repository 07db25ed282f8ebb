/*
 * The tunnel between two MAGs (RFC 5949 4.2). Each chooses the GRE key of the packets that it
 * receives.
 */
#include "daemons/mag/base/tunnel.h"
#include "daemons/forward/bundle.h"
#include "daemons/mag/ext/fast-handover/handover.h"

static unsigned configured_layers(const struct mag_session *session, const struct in6_addr *peer)
{
    const struct mag_config *config = mag_of(session)->config;
    const struct mag_neighbour *neighbour = mag_config_neighbour(config, peer);
    const struct mag_lma *lma = mag_config_lma(config, &session->lma);
    unsigned layers = neighbour && neighbour->has_encapsulation ? neighbour->encapsulation
                      : lma                                     ? lma->encapsulation
                                                                : ENCAPSULATION_IP;

    return address_is_ipv4(peer) ? layers : layers & (LAYER_GRE | LAYER_KEY);
}

/*
 * If the LMA requires GRE keys, its nodes' addresses may overlap, so this tunnel needs keys too.
 * The LMA does not say so if the session's paths have keys anyway.
 */
static bool wants_keys_with(const struct mag_session *session, const struct in6_addr *neighbour)
{
    return configured_layers(session, neighbour) & LAYER_KEY || session->gre == MAG_GRE_DEMANDED ||
           (session->transport && mag_tunnel_wanted(session) & LAYER_KEY &&
            mag_families_held(session) & FAMILY_IPV4);
}

static bool wants_keys(const struct handover *handover)
{
    return wants_keys_with(handover->session, &handover->buffer.neighbour.tunnel.peer);
}

static void add_key(const struct mag_session *session, struct mh_message *message)
{
    mh_obtain(message, MH_OPTION_GRE_KEY)->gre =
        (struct mh_gre){true, handover_session(session)->neighbour_key};
}

static bool has_key(const struct mh_message *message)
{
    const struct mh_option *option = mh_find(message, MH_OPTION_GRE_KEY);

    return option && option->gre.has_key;
}

void handover_write_hi_key(const struct handover *handover, struct mh_message *hi)
{
    if (handover->keyed || wants_keys(handover))
        add_key(handover->session, hi);
}

void handover_write_hack_key(const struct mag_session *session, struct received_hi *hi)
{
    if (has_key(hi->message) || handover_hi_lacks_key(session, hi))
        add_key(session, &hi->hack);
}

/*
 * RFC 5845 3.1: only keys tell two nodes with one private IPv4 address apart. A new MAG that has
 * not yet asked the LMA cannot know that the node needs them. Its HI need not have a Context
 * Request (RFC 5949 4.1), so any HI from a MAG that has not been sent the context counts as
 * reactive.
 */
bool handover_hi_lacks_key(const struct mag_session *session, const struct received_hi *hi)
{
    bool reactive = mh_find(hi->message, MH_OPTION_CONTEXT_REQUEST) ||
                    !handover_is_with(handover_of(session), &hi->neighbour->address);

    return hi->message->flags & MH_HI_FORWARD && !has_key(hi->message) && reactive &&
           mag_families_held(session) & FAMILY_IPV4 &&
           wants_keys_with(session, &hi->neighbour->address);
}

/* If our HI had a key, the refusal has another cause, and a second HI would be refused too. */
bool handover_hack_asks_for_key(const struct handover *handover, const struct mh_message *hack)
{
    return hack->status == MH_HACK_NO_FORWARDING && has_key(hack) && !wants_keys(handover);
}

/* Without keys, the session would take the LMA's packets for another node with its address. */
void handover_follow_keys(struct handover *handover)
{
    if (handover->keyed && !wants_keys(handover) &&
        mag_families_held(handover->session) & FAMILY_IPV4)
        handover->session->gre = MAG_GRE_DEMANDED;
}

void handover_read_key(struct handover *handover, const struct mh_message *message)
{
    if (!has_key(message) ||
        (message->type == MH_HANDOVER_ACK && !handover->keyed && !wants_keys(handover) &&
         !handover_hack_asks_for_key(handover, message)))
        return;
    handover->keyed = true;
    handover->buffer.neighbour.tunnel.key_out = mh_find(message, MH_OPTION_GRE_KEY)->gre.key;
}

void handover_choose_tunnel(struct handover *handover)
{
    struct tunnel *tunnel = &handover->buffer.neighbour.tunnel;
    unsigned layers = configured_layers(handover->session, &tunnel->peer) & ~(unsigned)LAYER_KEY;

    /* Until the reactive HAck, a packet without the key that we have given may be another node's.
     */
    if (handover->keyed || (handover->phase == HANDOVER_FETCHING && wants_keys(handover)))
        layers |= LAYER_GRE | LAYER_KEY | (layers & LAYER_UDP ? LAYER_TLV : 0);
    tunnel->encapsulation = layers;
    tunnel->key_in = handover_session(handover->session)->neighbour_key;
}

/*
 * With several paths, the LMA's last packets come later by the slower ones. The old MAG then waits
 * for half of the time after which the new MAG would stop waiting for it.
 */
bool handover_expects_downlink(const struct handover *handover, nanoseconds quiet)
{
    const struct bundle *bundle = mag_tunnel_path(handover->session).bundle;

    if (handover_buffer_backlog(&handover->buffer) || quiet < QUIET_TIME)
        return true;
    return bundle && bundle->members.count > 1 &&
           (bundle->reorder.held ||
            (quiet < bundle->reorder.limits.time &&
             quiet < handover_config(handover_mag(handover)->config)->settle_time / 2));
}
