#include "daemons/mag/base/pba.h"

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/pbu.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/base/tunnel.h"

/* How far off our clock may look and still count as right: RFC 5213's default window. */
#define CLOCK_TOLERANCE (300 * MILLISECOND)
/*
 * The wait after TIMESTAMP_MISMATCH. The MAG cannot set its clock, and leaves time for NTP to do
 * so.
 */
#define CLOCK_RETRY (300 * SECOND)
/* How long after our start a PBA may still come for a PBU of the previous run. */
#define PREVIOUS_RUN_TIME (10 * SECOND)

/*
 * RFC 5213 6.9.1.2 rule 6: the name of the first option that the PBA should echo but has changed,
 * or NULL.
 */
static const char *altered_option(const struct mh_message *pbu, const struct mh_message *pba)
{
    static const uint8_t echoed[] = {MH_OPTION_NODE_IDENTIFIER, MH_OPTION_HANDOFF,
                                     MH_OPTION_TECHNOLOGY, MH_OPTION_LINK_LAYER};

    for (size_t i = 0; i < ARRAY_LENGTH(echoed); i++) {
        const struct mh_option *ours = mh_find(pbu, echoed[i]);
        const struct mh_option *theirs = mh_find(pba, echoed[i]);

        if (theirs && (!ours || !mh_option_equal(ours, theirs)))
            return mh_option_format(echoed[i])->name;
    }
    return NULL;
}

static const char *mismatched_option(const struct mag_session *session,
                                     const struct mh_message *pba)
{
    struct mh_message pbu;

    mag_write_pbu(session, &pbu);
    return altered_option(&pbu, pba);
}

/* An LMA that lacks the Timestamp option skips it, and goes by our sequence numbers. */
static bool timestamp_was_skipped(const struct mag_session *session, const struct mh_message *pba)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);

    return lma && lma->tolerate_missing_timestamp && !mh_find(pba, MH_OPTION_TIMESTAMP);
}

static bool answers(const struct mag_session *session, const struct in6_addr *source,
                    const struct mh_message *pba)
{
    if (!session->exchange.sent || !mag_session_is_with(session, source))
        return false;
    /*
     * This status carries the LMA's sequence number instead of ours (RFC 6275 11.7.3). If ours is
     * past that, the PBA is for an earlier PBU.
     */
    if (pba->status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW &&
        (!mag_of(session)->config->daemon.timestamps || timestamp_was_skipped(session, pba)))
        return !mh_sequence_after(session->sequence, pba->sequence) &&
               !mismatched_option(session, pba);
    return mag_pbu_find_sent(session, pba->sequence) != NULL;
}

/*
 * The previous run may have used our sequence number, in a PBU with another handoff indicator or
 * for another of the node's interfaces.
 */
static bool may_be_for_previous_run(const struct mag_session *session, const struct mh_message *pba)
{
    const struct mag *mag = mag_of(session);
    const struct mh_option *handoff = mh_find(pba, MH_OPTION_HANDOFF);
    const struct mh_option *link_layer = mh_find(pba, MH_OPTION_LINK_LAYER);

    return mag->platform->timers.now < mag->started_at + PREVIOUS_RUN_TIME &&
           ((handoff && handoff->value != session->handoff) ||
            (link_layer &&
             !bytes_equal(link_layer->bytes, link_address_bytes(&session->link_layer))));
}

/*
 * Whether the PBA can only be for `sent`. Without timestamps each of a node's sessions has its own
 * sequence numbers, so a number may also be one that another session has used.
 */
static bool is_surely_ours(const struct mag_session *session, const struct mag_sent_pbu *sent,
                           const struct mh_message *pba)
{
    const struct mh_option *timestamp = mh_find(pba, MH_OPTION_TIMESTAMP);

    if (!sent || !sent->timestamp)
        return sent && !session->node->has_had_several && !may_be_for_previous_run(session, pba);
    return !timestamp || timestamp->timestamp == sent->timestamp;
}

static void drop_altered(struct mag_session *session, const struct mag_sent_pbu *sent,
                         const char *altered, const struct mh_message *pba)
{
    struct text cause = text_format("the %s is not ours", altered);

    journal_drop(&mag_of(session)->platform->journal, DROP_INVALID_ACK, "%s: %s", cause.string,
                 mh_summary(pba).string);
    if (session->link && is_surely_ours(session, sent, pba)) {
        session->node->blocked = true;
        mag_session_handle(session, MAG_ON_MISMATCH, cause.string);
    }
}

bool mag_drop_if_altered(struct mag_session *session, const struct mag_sent_pbu *sent,
                         uint8_t handoff, const struct mh_message *pba)
{
    struct mh_message pbu;

    mag_write_pbu(session, &pbu);
    mh_obtain(&pbu, MH_OPTION_HANDOFF)->value = handoff;

    const char *altered = altered_option(&pbu, pba);

    /* Status 135 has the LMA's sequence number, so that PBA may be for any earlier PBU. */
    if (altered)
        drop_altered(session, pba->status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW ? NULL : sent,
                     altered, pba);
    return altered != NULL;
}

/* RFC 5213 6.9.1.2 rule 5: finds the session whose PBU the PBA answers. */
static struct mag_session *find_session(const struct mag *mag, const struct in6_addr *source,
                                        const struct mh_message *pba)
{
    const struct mh_option *identifier = mh_find(pba, MH_OPTION_NODE_IDENTIFIER);
    const struct mag_node *node =
        identifier ? mag_node_find(mag, identifier->identifier.value) : NULL;
    struct mag_session *found = NULL;

    if (node)
        LIST_EACH(struct mag_session, session, &node->sessions, in_node)
            if (answers(session, source, pba) && (!found || !mismatched_option(session, pba)))
                found = session;
    /*
     * With timestamps, sequence numbers are unique in the MAG, so a PBA with a wrong identifier can
     * still be matched.
     */
    if (!found && mag->config->daemon.timestamps)
        LIST_EACH(struct mag_session, session, &mag->awaiting, exchange.in_awaiting)
            if (answers(session, source, pba))
                return session;
    return found;
}

static const char *prefix_fault(const struct mag_session *session, const struct mh_message *pba)
{
    size_t count = 0;

    if (!(mag_families_wanted(session) & FAMILY_IPV6))
        return mag_ipv4_grant(session, pba) ? NULL : "it grants no usable IPv4 address";
    MH_EACH_OPTION(option, pba, MH_OPTION_HOME_PREFIX) {
        struct prefix prefix = prefix_of(&option->prefix.address, option->prefix.length);

        if (option->flags & MH_PREFIX_OFF_LINK)
            continue;
        if (prefix_is_ipv4(&prefix) || !mag_prefix_usable(mag_of(session), &prefix))
            return "it grants an unusable prefix";
        if (!mag_prefix_may_claim(session, &prefix))
            return "it grants a prefix that is another LMA's";
        count++;
    }
    if (count ? count > SESSION_MAX_PREFIXES : !mag_ipv4_grant(session, pba))
        return count ? "it grants too many prefixes" : "it grants no prefix";
    return NULL;
}

/* Why an accepting PBA cannot be acted on (RFC 5213 5.3.6 and 5.5), or NULL. */
static const char *acceptance_fault(const struct mag_session *session, const struct mh_message *pba)
{
    const struct mag_sent_pbu *sent = mag_pbu_find_sent(session, pba->sequence);
    const struct mh_option *timestamp = mh_find(pba, MH_OPTION_TIMESTAMP);
    const struct mh_option *link_local = mh_find(pba, MH_OPTION_LINK_LOCAL);

    if (!mh_find(pba, MH_OPTION_NODE_IDENTIFIER) || !mh_find(pba, MH_OPTION_HANDOFF) ||
        !mh_find(pba, MH_OPTION_TECHNOLOGY))
        return "a mandatory option is missing";
    if (sent->timestamp && !timestamp_was_skipped(session, pba) &&
        (!timestamp || timestamp->timestamp != sent->timestamp))
        return "the timestamp is not echoed";
    if (session->state == MAG_DEREGISTERING || session->leaving.family)
        return NULL;
    if (pba->lifetime == 0)
        return "it grants no lifetime";
    if (link_local && !address_is_zero(&link_local->address) &&
        !IN6_IS_ADDR_LINKLOCAL(&link_local->address))
        return "the link-local address is not link-local";
    return prefix_fault(session, pba);
}

static void give_up_addresses(struct mag_session *session, unsigned families)
{
    for (enum mag_family family = FAMILY_IPV6; family <= FAMILY_IPV4; family++)
        if (families & family)
            mag_family_drop(session, family);
    if (session->handoff == MH_HANDOFF_UNCHANGED)
        session->handoff = mag_session_handoff_anew(session);
}

static void remove_hnp(struct mag_session *loser, const struct prefix *prefix)
{
    struct prefix left[SESSION_MAX_PREFIXES];
    size_t count = 0;

    for (size_t i = 0; i < loser->prefix_count; i++)
        if (!prefix_equal(&loser->prefixes[i], prefix))
            left[count++] = loser->prefixes[i];
    mag_session_renumber(loser, left, count);
}

/*
 * RFC 7864 3.2.1: whether the LMA keeps a binding for each of two interfaces that it has given one
 * prefix. Otherwise the one binding has moved from `loser` to `winner`.
 */
static bool are_bound_apart(const struct mag_session *winner, const struct mag_session *loser)
{
    return winner->node == loser->node && winner->independent && loser->independent &&
           winner->handoff != MH_HANDOFF_OTHER_INTERFACE &&
           (winner->technology != loser->technology ||
            (!link_address_is_zero(&winner->link_layer) &&
             !link_address_is_zero(&loser->link_layer)));
}

/*
 * The LMA has granted `session` a prefix that overlaps `prefix`, a home prefix of `loser`. Either
 * it has moved between one node's interfaces, or they share it, or a restarted LMA has given it
 * away and `loser` needs another. Only where they share it is `loser` deregistered: in the other
 * cases that would end the new binding.
 */
void mag_evict(const struct mag_session *session, struct mag_session *loser,
               const struct prefix *prefix)
{
    if (loser->node == session->node && session->handoff == MH_HANDOFF_PARTIAL && loser->link &&
        loser->prefix_count > 1 && !prefix_is_ipv4(prefix)) {
        remove_hnp(loser, prefix);
        return;
    }
    loser->known_to_lma &= are_bound_apart(session, loser);
    if (!loser->link) {
        if (loser->known_to_lma && loser->state == MAG_DEPARTED)
            mag_session_handle(loser, MAG_ON_DETACHED, "its prefix has moved to another link");
        else
            mag_session_free(loser);
        return;
    }
    /*
     * If both are one node's, the old interface is detached. One that is configured to have its own
     * HNP first asks, once, for another.
     */
    if (loser->node == session->node &&
        (session->evicted || loser->link->access->handoff != MH_HANDOFF_NEW_INTERFACE)) {
        unsigned displaced = loser->independent ? loser->interface : 0;

        mag_link_dismiss(loser->link, "its prefix has moved to another link");
        session->node->displaced = displaced;
        return;
    }
    loser->evicted = loser->node == session->node;
    /* A PBU that says "handover", or is for an interface that has left, may take the prefix back.
     */
    if (loser->evicted) {
        loser->handoff = MH_HANDOFF_NEW_INTERFACE;
        loser->link->presence.trusted_until = 0;
    }
    give_up_addresses(loser, prefix_is_ipv4(prefix) ? FAMILY_IPV4 : FAMILY_IPV6);
    mag_session_handle(loser, MAG_ON_ATTACHED,
                       loser->evicted ? "its prefix has gone to another interface"
                                      : "its prefix has gone to another node");
}

static struct text read_hnps(struct mag_session *session, const struct mh_message *pba)
{
    struct prefix granted[SESSION_MAX_PREFIXES];
    struct text text = {""};
    size_t count = 0;

    MH_EACH_OPTION(option, pba, MH_OPTION_HOME_PREFIX) {
        struct prefix prefix = prefix_of(&option->prefix.address, option->prefix.length);

        if (option->flags & MH_PREFIX_OFF_LINK || prefix_listed(&prefix, granted, count) ||
            !(mag_families_wanted(session) & FAMILY_IPV6))
            continue;
        mag_prefix_claim(session, &prefix, mag_evict);
        text_append(&text, "%s%s", count ? " " : "", prefix_text(&prefix).string);
        granted[count++] = prefix;
    }
    mag_prefixes_set_hnps(session, granted, count);
    return text;
}

/*
 * RFC 5844 3.2.3.2: takes the IPv4 home address. If the PBA grants none, the MAG asks again only
 * when the node does.
 */
static void read_ipv4_home_address(struct mag_session *session, const struct mh_message *pba,
                                   struct text *text)
{
    const struct mh_option *reply = mag_ipv4_grant(session, pba);
    struct prefix address = {reply ? reply->prefix.address : in6addr_any, 128};
    struct forward_path path = mag_tunnel_path(session);

    if (!reply || !mag_ipv4_place(mag_of(session), session, &path.tunnel, &address)) {
        if (reply)
            text_append(text, " (too many nodes here have its IPv4 address)");
        if (session->prefix_count)
            session->released_families |= mag_families_wanted(session) & FAMILY_IPV4;
        mag_prefixes_set_ipv4(session, &in6addr_any);
        return;
    }
    mag_prefix_claim(session, &address, mag_evict);
    mag_prefixes_set_ipv4(session, &address.address);
    mag_ipv4_read_pba(session, pba);
    text_append(text, "%s%s", *text->string ? " " : "", address_text(&address.address).string);
}

static void handle_acceptance(struct mag_session *session, const struct mh_message *pba)
{
    if (session->state == MAG_DEREGISTERING || session->leaving.family) {
        mag_session_handle(session, MAG_ON_ACCEPTED, NULL);
        return;
    }

    const struct mh_option *link_local = mh_find(pba, MH_OPTION_LINK_LOCAL);
    nanoseconds asked = mag_of(session)->config->lifetime / MH_LIFETIME_UNIT;
    struct text prefixes = read_hnps(session, pba);
    bool collided = mag_link_take_router_address(session->link,
                                                 link_local ? &link_local->address : &in6addr_any);

    /* RFC 6275 11.7.3: the lifetime runs from when the PBU was sent. */
    session->granted_at = mag_pbu_find_sent(session, pba->sequence)->moment;
    session->lifetime = (pba->lifetime < asked ? pba->lifetime : asked) * MH_LIFETIME_UNIT;
    session->node->blocked = false;
    mag_tunnel_read_pba(session, pba);
    read_ipv4_home_address(session, pba, &prefixes);
    MAG_CALL_HOOKS(read_pba, session, pba, &prefixes);
    session->evicted = false;
    mag_session_handle(session, MAG_ON_ACCEPTED, prefixes.string);
    MAG_CALL_HOOKS(accepted, session, pba);
    if (collided)
        mag_session_handle(session, MAG_ON_TIMER, "the link-local address was the node's");
    mag_dhcp_resume(session);
}

/*
 * RFC 5844 3.2.3.2: the LMA refuses one address family. Returns whether the other is left to ask
 * for.
 */
static bool refuse_family(struct mag_session *session, enum mag_family family)
{
    if (!session->link || !(mag_families_wanted(session) & family))
        return false;
    session->node->refused_families |= family;
    give_up_addresses(session, family);
    session->node->blocked = !mag_families_wanted(session);
    return !session->node->blocked;
}

static bool refuse_ipv4_address(struct mag_session *session)
{
    struct mh_message pbu;

    mag_write_pbu(session, &pbu);

    const struct mh_option *asked = mh_find(&pbu, MH_OPTION_IPV4_REQUEST);

    if (!session->link || !asked || address_is_unspecified(&asked->prefix.address))
        return false;
    session->ipv4.hint_refused = true;
    give_up_addresses(session, FAMILY_IPV4);
    return true;
}

/*
 * RFC 5213 6.9.1.2 rule 9. If the LMA's timestamp lies between the sending of the PBU and now, the
 * clocks agree: the PBU was only delayed, or a clock has been set since.
 */
static bool clocks_agree(const struct mag_session *session, const struct mh_message *pba)
{
    const struct mag_sent_pbu *sent = mag_pbu_find_sent(session, pba->sequence);
    const struct timers *timers = &mag_of(session)->platform->timers;
    const struct mh_option *option = mh_find(pba, MH_OPTION_TIMESTAMP);
    nanoseconds theirs = option ? mh_timestamp_to_time(option->timestamp) : 0;

    return theirs >= timers->epoch + sent->moment - CLOCK_TOLERANCE &&
           theirs <= timers_time_of_day(timers) + CLOCK_TOLERANCE;
}

/*
 * RFC 5213 6.9.1.2 rules 7 to 11: changes what the LMA has objected to, where that is possible.
 * Returns whether to send another PBU.
 */
static bool correct_pbu(struct mag_session *session, const struct mh_message *pba)
{
    session->retry_after = 0;
    switch (pba->status) {
    case MH_STATUS_SEQUENCE_OUT_OF_WINDOW:
        session->sequence = pba->sequence;
        if (timestamp_was_skipped(session, pba))
            mag_of(session)->sequence = pba->sequence;
        return true;
    case MH_STATUS_TIMESTAMP_LOWER:
        return true;
    case MH_STATUS_TIMESTAMP_MISMATCH:
        session->retry_after = CLOCK_RETRY;
        return clocks_agree(session, pba);
    case MH_STATUS_PREFIX_NOT_AUTHORIZED:
    case MH_STATUS_PREFIX_SET_MISMATCH:
        if (!session->prefix_count || !session->link)
            return false;
        give_up_addresses(session, FAMILY_IPV6);
        return true;
    case MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED:
        return refuse_ipv4_address(session);
    case MH_STATUS_IPV4_NOT_AUTHORIZED:
        return refuse_family(session, FAMILY_IPV4);
    case MH_STATUS_IPV6_NOT_AUTHORIZED:
        return refuse_family(session, FAMILY_IPV6);
    case MH_STATUS_GRE_REQUIRED:
        return mag_tunnel_require_gre(session, mag_tunnel_wanted(session));
    case MH_STATUS_PROXY_NOT_ENABLED:
        session->node->blocked = true;
        return false;
    case MH_STATUS_UNSPECIFIED:
    case MH_STATUS_INSUFFICIENT_RESOURCES:
        session->retry_after = mag_of(session)->config->max_timeout;
        return false;
    default:
        return MAG_ASK_HOOKS(correct_pbu, session, pba);
    }
}

static void handle_rejection(struct mag_session *session, const struct mh_message *pba)
{
    const struct mag_link *link = session->link;

    /* Only one family's deregistration is rejected, and the binding stands. */
    if (session->leaving.family) {
        mag_session_handle(session, MAG_ON_TIMER, mh_status_text(pba->status).string);
        return;
    }
    /*
     * A PBU over another path has overtaken this one. A new registration would end every path, so
     * the refresh is just sent again.
     */
    if (session->transport && session->state == MAG_REFRESHING &&
        pba->status == MH_STATUS_TIMESTAMP_LOWER) {
        if (session->exchange.corrections++ == 0)
            mag_send_pbu(session);
        return;
    }
    /*
     * Only these three statuses can recur without end, so only they count towards the back-off.
     * Every other correction gives something up.
     */
    if (pba->status != MH_STATUS_SEQUENCE_OUT_OF_WINDOW &&
        pba->status != MH_STATUS_TIMESTAMP_LOWER && pba->status != MH_STATUS_TIMESTAMP_MISMATCH)
        session->exchange.corrections = 0;
    mag_session_handle(session, correct_pbu(session, pba) ? MAG_ON_CORRECTED : MAG_ON_REFUSED,
                       mh_status_text(pba->status).string);
    if (link && link->session)
        mag_dhcp_resume(link->session);
}

void mag_receive_pba(struct mag *mag, const struct in6_addr *source, const struct mh_message *pba)
{
    struct journal *journal = &mag->platform->journal;
    struct mag_session *session = find_session(mag, source, pba);
    bool accepted = mh_status_accepts(pba->status);

    journal_count(journal, COUNT_PBA_RECEIVED);
    if (!session && MAG_ASK_HOOKS(receive, mag, source, pba))
        return;
    if (!session) {
        journal_drop(journal, DROP_UNMATCHED_ACK, "from %s: %s", address_text(source).string,
                     mh_summary(pba).string);
        return;
    }

    const char *changed = mismatched_option(session, pba);
    const char *fault = changed || !accepted ? NULL : acceptance_fault(session, pba);

    if (changed) {
        drop_altered(session, mag_pbu_find_sent(session, pba->sequence), changed, pba);
        return;
    }
    if (fault) {
        journal_drop(journal, DROP_INVALID_ACK, "%s: %s", fault, mh_summary(pba).string);
        return;
    }
    if (session->transport)
        session->transport->answered(session, mag_pbu_find_sent(session, pba->sequence));
    session->answered = true;
    session->status = pba->status;
    journal_count(journal, accepted ? COUNT_PBA_ACCEPTED : COUNT_PBA_REJECTED);
    (accepted ? handle_acceptance : handle_rejection)(session, pba);
}
