/* Receiving an HI or a HAck: finding the session that it is about, and the side that handles it. */
#include "daemons/mag/ext/fast-handover/handover.h"
#include "daemons/mag/ext/service-selection/service.h"

static void start_hack(struct mh_message *hack, const struct mh_message *message)
{
    const struct mh_option *identifier = mh_find(message, MH_OPTION_NODE_IDENTIFIER);

    mh_start(hack, MH_HANDOVER_ACK);
    hack->sequence = message->sequence;
    hack->flags = message->flags & MH_HI_PROXY ? MH_HACK_PROXY : 0;
    if (identifier)
        mh_add(hack, MH_OPTION_NODE_IDENTIFIER)->identifier = identifier->identifier;
}

static const struct mag_node *node_named_in(const struct mag *mag, const struct mh_message *message)
{
    const struct mh_option *identifier = mh_find(message, MH_OPTION_NODE_IDENTIFIER);

    return identifier ? mag_node_find(mag, identifier->identifier.value) : NULL;
}

static bool names_home(const struct mh_message *message)
{
    return mh_find(message, MH_OPTION_HOME_PREFIX) || mh_find(message, MH_OPTION_IPV4_REQUEST);
}

static bool names_home_of(const struct mag_session *session, const struct mh_message *message)
{
    const struct mh_option *ipv4 = mh_find(message, MH_OPTION_IPV4_REQUEST);
    struct prefix own = prefix_without_vrf(&(struct prefix){session->ipv4.address, 128});

    MH_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        if (!(option->flags & MH_PREFIX_OFF_LINK) &&
            prefix_listed(&option->prefix, session->prefixes, session->prefix_count))
            return true;
    return ipv4 && address_equal(&ipv4->prefix.address, &own.address);
}

static bool is_interface_of(const struct mag_session *session, struct bytes link_layer)
{
    const struct handover *handover = handover_of(session);

    return bytes_equal(link_layer, link_address_bytes(&session->link_layer)) ||
           (handover && bytes_equal(link_layer, link_address_bytes(&handover->old_link_layer)));
}

/* How well an HI fits one of its node's sessions, from worst to best. */
enum fit {
    FIT_NONE,
    FIT_NODE,
    FIT_DEPARTED,
    FIT_HANDOVER,
    FIT_INTERFACE,
    FIT_HOME,
    FIT_HOME_AND_INTERFACE,
};

/*
 * The HI names another interface than the session's. In a request that may be the interface that
 * the node has changed to (RFC 5949 5.1). But if the node may use several at once and this one is
 * still attached, the HI is about another session, which may share this one's prefix. So is a
 * whole context, while this interface's binding has yet to be deregistered.
 */
static enum fit fit_for_other_interface(const struct mag_session *session,
                                        const struct received_hi *hi, enum fit otherwise)
{
    const struct mh_message *message = hi->message;
    bool in_use =
        session->link || (session->known_to_lma && message->status == MH_HI_CONTEXT_COMPLETE);

    if (names_home_of(session, message))
        return in_use && session->independent && mh_find(message, MH_OPTION_LMA_ADDRESS) ? FIT_NONE
                                                                                         : FIT_HOME;
    /* The first piece of a context may have named neither. */
    if (otherwise == FIT_HANDOVER && link_address_is_zero(&session->link_layer) &&
        !mag_families_held(session))
        return FIT_HANDOVER;
    if (names_home(message))
        return FIT_NONE;
    if (!session->independent)
        return otherwise;
    return session->state == MAG_DEPARTED && !session->kept_off_link.count &&
                   mh_find(message, MH_OPTION_CONTEXT_REQUEST)
               ? otherwise
               : FIT_NONE;
}

static enum fit fit_of(const struct mag_session *session, const struct received_hi *hi)
{
    const struct mh_option *link_layer = mh_find(hi->message, MH_OPTION_LINK_LAYER);
    bool home = names_home_of(session, hi->message);
    enum fit otherwise = handover_is_with(handover_of(session), &hi->neighbour->address)
                             ? FIT_HANDOVER
                         : session->state == MAG_DEPARTED ? FIT_DEPARTED
                                                          : FIT_NODE;

    if (!home && !mag_service_fits_hi(session, hi->message))
        return FIT_NONE;
    if (!link_layer)
        return home ? FIT_HOME : otherwise;
    if (is_interface_of(session, link_layer->bytes))
        return home ? FIT_HOME_AND_INTERFACE : FIT_INTERFACE;
    return fit_for_other_interface(session, hi, otherwise);
}

static struct mag_session *session_meant(const struct received_hi *hi)
{
    const struct mag_node *node = node_named_in(hi->mag, hi->message);
    struct mag_session *best = NULL;

    if (node)
        LIST_EACH(struct mag_session, session, &node->sessions, in_node)
            if (fit_of(session, hi) > (best ? fit_of(best, hi) : FIT_NONE))
                best = session;
    return best;
}

/*
 * Either MAG may send an HI, and nothing in it says whether it brings a node's context or asks for
 * the context or the packets. A request may name the HNPs and the LMA too (RFC 5949 4.2), and a
 * piece of context may lack them. So it also depends on whether we have a session to give.
 */
static bool carries_context(const struct received_hi *hi, const struct mag_session *session)
{
    const struct mh_message *message = hi->message;
    const struct handover *handover = session ? handover_of(session) : NULL;
    bool paired = handover_is_with(handover, &hi->neighbour->address);
    bool lma = mh_find(message, MH_OPTION_LMA_ADDRESS) != NULL, home = names_home(message);
    unsigned flags = message->flags & (MH_HI_BUFFER | MH_HI_FORWARD);
    /* Figure 2 (e) and figure 3 (c): it asks either to buffer or to forward. */
    bool asks = message->status != MH_HI_CONTEXT_COMPLETE &&
                (flags == MH_HI_BUFFER || flags == MH_HI_FORWARD);

    if (mh_find(message, MH_OPTION_CONTEXT_REQUEST))
        return false;
    if (paired && handover->phase >= HANDOVER_EXPECTING)
        return true;
    if (session && (mag_session_is_bound(session) || session->state == MAG_DEPARTED))
        return lma && (message->status == MH_HI_CONTEXT_COMPLETE || (home && !asks) ||
                       (paired && handover->phase == HANDOVER_CLOSING));
    if (lma)
        return home || !asks || flags == MH_HI_BUFFER;
    return !session && !asks && (home || mh_find(message, MH_OPTION_VENDOR));
}

static void receive_final_hi(struct received_hi *hi, struct mag_session *session)
{
    struct handover *handover = session ? handover_of(session) : NULL;

    handover_forget_his(hi);
    mag_send_hack(hi, MH_HACK_ACCEPTED, NULL);
    if (!handover_is_with(handover, &hi->neighbour->address))
        return;
    if (handover_departs(handover))
        old_mag_receive_final_hi(handover);
    else
        new_mag_receive_final_hi(handover);
}

/* A neighbour that hands the node back must have had it, whatever our link shows. */
static void receive_context(struct received_hi *hi, struct mag_session *session)
{
    if (session && handover_is_with(handover_of(session), &hi->neighbour->address))
        old_mag_believe_report(handover_of(session));
    new_mag_receive_hi(hi, session_meant(hi));
}

static void receive_hi(struct received_hi *hi)
{
    const struct mh_message *message = hi->message;
    const struct mh_option *identifier = mh_find(message, MH_OPTION_NODE_IDENTIFIER);
    struct bytes name = identifier ? identifier->identifier.value : (struct bytes){0};
    char node[NODE_MAX_NAME + 1] = "";

    if (name.size && identifier->identifier.subtype == MH_IDENTIFIER_NAI &&
        !memchr(name.data, 0, name.size))
        memcpy(node, name.data, name.size);
    hi->node = node;

    struct mag_session *session = session_meant(hi);

    if (!(message->flags & MH_HI_PROXY))
        mag_send_hack(hi, MH_HACK_PROHIBITED, "not a proxy handover");
    else if (!*node)
        mag_send_hack(hi, MH_HACK_UNSPECIFIED, "it names no node");
    else if (message->status == MH_HI_FORWARDING_COMPLETE)
        receive_final_hi(hi, session);
    else if (carries_context(hi, session))
        receive_context(hi, session);
    else
        old_mag_receive_hi(hi, session);
    hi->node = NULL;
}

static void refuse_stranger(struct platform *platform, const struct in6_addr *source,
                            struct mh_message *hack)
{
    journal_drop(&platform->journal, DROP_NOT_NEIGHBOUR, "HI from %s", address_text(source).string);
    hack->status = MH_HACK_PROHIBITED;
    if (platform_may_answer_stranger(platform, source))
        platform_send(platform, source, hack);
}

static void finish_request(struct handover *handover, const struct mh_message *hack,
                           const char *cause)
{
    timer_stop(&handover_mag(handover)->platform->timers, &handover->request.retransmission.timer);
    if (hack)
        handover_read_key(handover, hack);
    handover->request.answered(handover, hack, cause);
}

static bool awaits(const struct handover *handover, const struct in6_addr *source)
{
    return handover_is_with(handover, source) &&
           timer_running(&handover->request.retransmission.timer);
}

/*
 * The PBA may come before the HAck, so that a later HI has replaced the one that gave our GRE key.
 * The old MAG forwards with that key all the same.
 */
static void take_late_key(const struct mag_node *node, const struct in6_addr *source,
                          const struct mh_message *hack)
{
    LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
        struct handover *handover = handover_of(session);

        if (handover_is_with(handover, source) && handover->tunnel_open && !handover->keyed) {
            handover_read_key(handover, hack);
            handover_apply(handover);
        }
    }
}

static void receive_hack(struct mag *mag, const struct in6_addr *source,
                         const struct mh_message *hack)
{
    const struct mag_node *node = node_named_in(mag, hack);

    journal_count(&mag->platform->journal, COUNT_HACK_RECEIVED);
    if (node && hack->flags & MH_HACK_PROXY)
        LIST_EACH(struct mag_session, session, &node->sessions, in_node)
            if (awaits(handover_of(session), source) &&
                handover_of(session)->request.sequence == hack->sequence) {
                finish_request(handover_of(session), hack, NULL);
                return;
            }
    if (node && hack->flags & MH_HACK_PROXY && hack_accepts(hack))
        take_late_key(node, source, hack);
    /* The HAck to mag_send_final_hi is not waited for, so it does not count as unmatched. */
    if (hack->status != MH_HACK_ACCEPTED || !mag_config_neighbour(mag->config, source))
        journal_drop(&mag->platform->journal, DROP_UNMATCHED_ACK, "from %s: %s",
                     address_text(source).string, mh_summary(hack).string);
}

void handover_take_hi(struct mag *mag, const struct in6_addr *source,
                      const struct mh_message *message)
{
    struct received_hi hi = {mag, mag_config_neighbour(mag->config, source), .message = message};

    start_hack(&hi.hack, message);
    if (hi.neighbour)
        receive_hi(&hi);
    else
        refuse_stranger(mag->platform, source, &hi.hack);
}

bool handover_receive(struct mag *mag, const struct in6_addr *source,
                      const struct mh_message *message)
{
    if (message->type == MH_BINDING_ACK)
        return old_mag_receive_pba(mag, source, message);
    if (message->type == MH_HANDOVER_ACK) {
        receive_hack(mag, source, message);
    } else if (message->type == MH_HANDOVER_INITIATE) {
        journal_count(&mag->platform->journal, COUNT_HI_RECEIVED);
        handover_take_hi(mag, source, message);
    } else if (message->type == MH_BINDING_ERROR && message->status == MH_ERROR_UNKNOWN_TYPE) {
        LIST_EACH(struct handover, handover, mag_handovers(mag), in_mag)
            if (awaits(handover, source))
                finish_request(handover, NULL, "the neighbour has no fast handover");
    }
    return message->type == MH_HANDOVER_ACK || message->type == MH_HANDOVER_INITIATE;
}
