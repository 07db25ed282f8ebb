/* Receiving an HI or a HAck: finding the session that it is about, and the side that handles it. */
#include "daemons/mag/ext/fast-handover/handover.h"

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

/*
 * Ranks a session as the one that the HI means: by its HNP, then its interface, then its handover,
 * then by having departed.
 */
static int likelihood(const struct mag_session *session, const struct received_hi *hi)
{
    const struct mh_option *link_layer = mh_find(hi->message, MH_OPTION_LINK_LAYER);

    MH_EACH_OPTION(option, hi->message, MH_OPTION_HOME_PREFIX)
        if (prefix_listed(&option->prefix, session->prefixes, session->prefix_count))
            return 5;
    /*
     * In a request for context, the link-layer identifier may be that of the node's new interface.
     */
    if (link_layer && bytes_equal(link_layer->bytes, link_address_bytes(&session->link_layer)))
        return 4;
    if (link_layer && (names_home(hi->message) || session->independent))
        return 0;
    if (handover_is_with(handover_of(session), &hi->neighbour->address))
        return 3;
    return session->state == MAG_DEPARTED ? 2 : 1;
}

static struct mag_session *session_meant(const struct received_hi *hi)
{
    const struct mag_node *node = node_named_in(hi->mag, hi->message);
    struct mag_session *best = NULL;

    if (node)
        LIST_EACH(struct mag_session, session, &node->sessions, in_node)
            if (likelihood(session, hi) > (best ? likelihood(best, hi) : 0))
                best = session;
    return best;
}

/*
 * Either MAG may send an HI. Only its content says whether it brings a node's context or asks for
 * it.
 */
static bool carries_context(const struct received_hi *hi, const struct mag_session *session)
{
    const struct handover *handover = session ? handover_of(session) : NULL;

    if (mh_find(hi->message, MH_OPTION_CONTEXT_REQUEST))
        return false;
    if (mh_find(hi->message, MH_OPTION_LMA_ADDRESS))
        return true;
    if (handover_is_with(handover, &hi->neighbour->address))
        return handover->phase >= HANDOVER_EXPECTING;
    return !session && names_home(hi->message);
}

static void receive_final_hi(struct received_hi *hi, struct mag_session *session)
{
    struct handover *handover = session ? handover_of(session) : NULL;

    mag_send_hack(hi, MH_HACK_ACCEPTED, NULL);
    if (!handover_is_with(handover, &hi->neighbour->address))
        return;
    if (handover_departs(handover))
        old_mag_receive_final_hi(handover);
    else
        new_mag_receive_final_hi(handover);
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
        new_mag_receive_hi(hi, session);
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
    /* The HAck to mag_send_final_hi is not waited for, so it does not count as unmatched. */
    if (hack->status != MH_HACK_ACCEPTED || !mag_config_neighbour(mag->config, source))
        journal_drop(&mag->platform->journal, DROP_UNMATCHED_ACK, "from %s: %s",
                     address_text(source).string, mh_summary(hack).string);
}

bool handover_receive(struct mag *mag, const struct in6_addr *source,
                      const struct mh_message *message)
{
    if (message->type == MH_HANDOVER_ACK) {
        receive_hack(mag, source, message);
    } else if (message->type == MH_HANDOVER_INITIATE) {
        struct received_hi hi = {mag, mag_config_neighbour(mag->config, source),
                                 .message = message};

        journal_count(&mag->platform->journal, COUNT_HI_RECEIVED);
        start_hack(&hi.hack, message);
        if (hi.neighbour)
            receive_hi(&hi);
        else
            refuse_stranger(mag->platform, source, &hi.hack);
    } else if (message->type == MH_BINDING_ERROR && message->status == MH_ERROR_UNKNOWN_TYPE) {
        LIST_EACH(struct handover, handover, mag_handovers(mag), in_mag)
            if (awaits(handover, source))
                finish_request(handover, NULL, "the neighbour has no fast handover");
    }
    return message->type == MH_HANDOVER_ACK || message->type == MH_HANDOVER_INITIATE;
}
