#include "daemons/mag/base/attachment.h"

#include <stdlib.h>

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/prefixes.h"

/* How long the node of a reserved link has to show its link-layer address. */
#define DISCOVERY_TIME (100 * MILLISECOND)
/* How long after a registration a solicitation still belongs to the same arrival. */
#define ARRIVAL_TIME (5 * SECOND)

/* The session that this interface of the node already has here, on any link and in any state. */
static struct mag_session *session_of_interface(const struct mag_node *node,
                                                const struct mag_link *link,
                                                const struct link_address *link_layer,
                                                const struct mag_lma *lma)
{
    LIST_EACH(struct mag_session, session, &node->sessions, in_node)
        if (link_address_equal(&session->link_layer, link_layer) &&
            session->technology == link->access->technology &&
            address_equal(&session->lma, &lma->address) &&
            (!link_address_is_zero(link_layer) || session->interface == link->state.index) &&
            !MAG_ASK_HOOKS(is_for_other_link, session, link))
            return session;
    return NULL;
}

void mag_ask_for_configured_prefixes(struct mag_session *session, const struct mag_profile *profile)
{
    /* A partial handoff is meant to take its prefixes from another interface. */
    bool asks = (mag_session_is_first(session) || session->handoff == MH_HANDOFF_PARTIAL) &&
                profile->families & FAMILY_IPV6;

    mag_prefixes_set_hnps(session, profile->prefixes.items, asks ? profile->prefixes.count : 0);
}

/*
 * RFC 5213 6.9.1.1. An interface that returns, or moves between our links, continues its session:
 * a late deregistration of an old one would end the new binding, which has the same care-of
 * address.
 */
void mag_attach_to(struct mag_link *link, const struct mag_attachment *attachment,
                   const struct mag_policy *policy)
{
    struct mag_node *node = mag_node_to_register(mag_node_obtain(link->mag, attachment->node));
    struct mag_session *session =
        session_of_interface(node, link, &attachment->link_layer, policy->lma);

    if (!session)
        session = MAG_ASK_HOOKS(find_session, node, link,
                                mag_link_adds_interface(link) ? &attachment->link_layer : NULL);
    if (link->session && link->session != session) {
        mag_link_dismiss(link, "another node has taken its place");
        mag_presence_reset(link);
    }
    if (!session) {
        session = mag_session_new(node);
        session->lma = policy->lma->address;
        mag_ask_for_configured_prefixes(session, policy->profile);
    }
    if (session->link && session->link != link) {
        mag_advertiser_reset(session->link);
        mag_link_vacate(session->link);
    }
    if (!mag_session_has_name(session, attachment->node)) {
        free(session->access_identity);
        session->access_identity = memory_format("%s", attachment->node);
    }
    session->link = link;
    session->link_layer = attachment->link_layer;
    session->technology = link->access->technology;
    session->interface = link->state.index;
    session->independent = mag_link_adds_interface(link);
    session->handoff = attachment->handoff ? attachment->handoff : link->access->handoff;
    MAG_EACH_HOOK(extension, choose_handoff)
        session->handoff = extension->choose_handoff(session, session->handoff);
    if (session->handoff == MH_HANDOFF_PARTIAL && !session->prefix_count)
        mag_ask_for_configured_prefixes(session, policy->profile);
    if (attachment->prefix_count && !mag_session_is_held(session)) {
        mag_prefixes_unbind(session);
        mag_prefixes_set_hnps(session, attachment->prefixes, attachment->prefix_count);
    }
    mag_link_cancel_waiting(link);
    link->session = session;
    link->dismissed = link->released = false;
    session->released_families = 0;
    link->presence.pbu_waits = false;
    link->mag->io->vacancy_changed(link->mag->io);
    if (attachment->unseen)
        mag_link_recall(link, true);
    else
        mag_presence_note(link, NULL);

    struct text where_and_why = text_format("%s: %s", link->state.name, attachment->cause);

    if (!MAG_ASK_HOOKS(node_attached, session, where_and_why.string))
        mag_session_handle(session, MAG_ON_ATTACHED, where_and_why.string);
}

void mag_attach_later(struct mag_link *link, const struct mag_attachment *attachment)
{
    mag_link_cancel_waiting(link);
    link->waiting = memory_copy(attachment, sizeof(*attachment));
    /* The caller's strings do not last. The node's name does, for as long as the look-up is
     * pending. */
    link->waiting->node = mag_node_obtain(link->mag, attachment->node)->name;
    link->waiting->link = link->waiting->origin = NULL;
}

static void assume_link_layer(struct mag_attachment *attachment, const struct mag_profile *profile)
{
    if (link_address_is_zero(&attachment->link_layer) && profile->link_layers.count == 1)
        attachment->link_layer = profile->link_layers.items[0];
}

static void drop_unknown(const struct mag_link *link, const struct link_address *sender,
                         const char *cause)
{
    journal_drop(&link->mag->platform->journal, DROP_UNKNOWN_NODE, "%s on %s: %s",
                 text_hex(link_address_bytes(sender)).string, link->state.name, cause);
}

static void attach_waiting(struct mag_link *link, const struct mag_node *node)
{
    struct mag_attachment attachment = *link->waiting;
    struct mag_policy policy;
    struct error error;

    mag_link_cancel_waiting(link);
    if (!mag_node_policy(node, &policy, &error)) {
        drop_unknown(link, &attachment.link_layer, error.text);
        return;
    }
    assume_link_layer(&attachment, policy.profile);
    mag_attach_to(link, &attachment, &policy);
}

/* Starts another look-up. Returns whether that is pending too. */
static bool ask_again(const struct mag_node *node, const struct link_address *link_layer)
{
    struct mag_policy policy;
    struct error error;

    return mag_policy_look_up(node->mag, node->name, link_layer, &policy, &error) ==
           MAG_POLICY_PENDING;
}

/* If the policy store has given up, it is asked again for as long as the node is on a link. */
static void policy_answered(void *context, struct policy_profile *profile, bool is_known)
{
    struct mag_node *node = context;

    node->query = NULL;
    /* The node may have attached by another name meanwhile, and keeps the profile from that. */
    if (node->profile)
        policy_release(profile);
    else
        node->profile = profile;
    node->has_no_profile = !node->profile;
    mag_node_release(node);
    MAG_CALL_HOOKS(profile_known, node);
    node->has_no_profile &= is_known;
    LIST_EACH(struct mag_link, link, &node->mag->links, in_mag) {
        if (link->waiting && link->waiting->node == node->name) {
            if (is_known || !ask_again(node, &link->waiting->link_layer))
                attach_waiting(link, node);
        } else if (link->access->node && strcmp(link->access->node, node->name) == 0) {
            mag_discover_node(link);
        }
    }
}

/*
 * Asks the policy store. A name that it refuses at once gets no node, so strangers cost no memory.
 */
static struct mag_node *ask_policy_store(struct mag *mag, const char *name,
                                         const struct link_address *link_layer)
{
    struct policy_hint hint = {0};

    if (link_layer && !link_address_is_zero(link_layer))
        hint.link_layer = link_address_bytes(link_layer);

    struct policy_answer answer =
        policy_lookup(&mag->platform->policy, bytes_of_string(name), &hint, policy_answered, NULL);

    if (!answer.pending && !answer.profile)
        return NULL;

    struct mag_node *node = mag_node_obtain(mag, name);

    node->profile = answer.profile;
    node->query = answer.pending;
    if (node->query)
        node->query->context = node;
    mag_node_release(node);
    return node;
}

enum mag_lookup mag_policy_look_up(struct mag *mag, const char *name,
                                   const struct link_address *link_layer, struct mag_policy *policy,
                                   struct error *error)
{
    struct mag_node *node = mag_node_find(mag, bytes_of_string(name));
    bool asked = node && (node->profile || node->query || node->has_no_profile);

    if (!asked && strlen(name) <= NODE_MAX_NAME)
        node = ask_policy_store(mag, name, link_layer);
    if (node && node->query)
        return MAG_POLICY_PENDING;
    return mag_config_policy(mag->config, node ? policy_settings(node->profile) : NULL, name,
                             policy, error)
               ? MAG_POLICY_FOUND
               : MAG_POLICY_REFUSED;
}

/* The policy of the node that the link is reserved for. */
static enum mag_lookup reserved_policy(const struct mag_link *link, struct mag_policy *policy)
{
    struct error error;

    return link->access->node
               ? mag_policy_look_up(link->mag, link->access->node, NULL, policy, &error)
               : MAG_POLICY_REFUSED;
}

static void attach_by_carrier(struct timer *discovery)
{
    struct mag_link *link = CONTAINER_OF(discovery, struct mag_link, discovery);
    struct mag_attachment attachment = {.node = link->access->node, .cause = "carrier"};
    struct mag_policy policy;

    if (!mag_link_is_vacant(link) || reserved_policy(link, &policy) != MAG_POLICY_FOUND)
        return;
    assume_link_layer(&attachment, policy.profile);
    mag_attach_to(link, &attachment, &policy);
}

/*
 * Without a link-layer identifier the LMA cannot tell a retransmission or a handover from a new
 * interface. So unless the configuration names exactly one, we first ask the node to show it.
 */
void mag_discover_node(struct mag_link *link)
{
    struct timers *timers = &link->mag->platform->timers;
    struct mag_policy policy;

    if (!mag_link_is_vacant(link))
        return;
    if (MAG_ASK_HOOKS(identify, link, NULL)) {
        link->mag->io->vacancy_changed(link->mag->io);
        return;
    }

    /* If the answer is pending, policy_answered calls this function again. */
    bool reserved = reserved_policy(link, &policy) == MAG_POLICY_FOUND;

    if (reserved && (policy.profile->link_layers.count == 1 || policy.profile->logical)) {
        attach_by_carrier(&link->discovery);
        return;
    }
    mag_presence_query(link);
    link->mag->io->vacancy_changed(link->mag->io);
    link->discovery.expired = attach_by_carrier;
    if (reserved && policy.profile->link_layers.count == 0)
        timer_set(timers, &link->discovery, timers->now + DISCOVERY_TIME);
}

static void carrier_lost(struct mag_link *link)
{
    link->dismissed = link->released = false;
    mag_link_lose(link, "no carrier");
    link->mag->io->vacancy_changed(link->mag->io);
}

static void update_link(struct mag_link *link, const struct link_state *state)
{
    bool bounced = link->state.carrier_changes != state->carrier_changes;
    bool had_carrier = link->state.carrier, was_down = link->state.down;

    link->state = *state;
    if (!link->shares_address)
        link->router.link_address = state->address;
    if (had_carrier && (bounced || !state->carrier))
        carrier_lost(link);
    /* An interface that has been down has lost its addresses. */
    if (was_down && !state->down && !address_is_zero(&link->router.address))
        link->mag->io->set_router_address(link->mag->io, link, true);
    if (state->carrier && (bounced || !had_carrier))
        mag_discover_node(link);
    mag_advertiser_check_mtu(link);
}

/* A logical node is the MAG itself, so its LAN counts as having carrier whenever it is up. */
static struct link_state as_seen(const struct mag *mag, const struct link_state *reported)
{
    struct link_state state = *reported;
    const struct mag_access *access =
        config_match(&mag->config->accesses, bytes_of_string(state.name));

    if (access && access->lan) {
        state.carrier = !state.down;
        state.carrier_changes = 0;
    }
    return state;
}

void mag_link_changed(struct mag *mag, const struct link_state *reported)
{
    const struct link_state seen = as_seen(mag, reported), *state = &seen;
    struct mag_link *link = mag_link_find(mag, state->index);

    if (link && state->exists && strcmp(link->state.name, state->name) == 0) {
        update_link(link, state);
        return;
    }
    if (link) {
        link->state.exists = state->exists;
        mag_link_lose(link, "the interface is gone");
        mag_link_free(link);
    }

    const struct mag_access *access =
        config_match(&mag->config->accesses, bytes_of_string(state->name));

    if (access && state->exists && state->ethernet)
        mag_discover_node(mag_link_new(mag, state, access));
    else
        mag_path_mtu_changed(mag); /* the interface may be on the path to an LMA */
}

bool mag_may_have_address(const struct mag_profile *profile, const struct link_address *address)
{
    for (size_t i = 0; i < profile->link_layers.count; i++)
        if (link_address_equal(&profile->link_layers.items[i], address))
            return true;
    return profile->link_layers.count == 0;
}

/* A frame has come on a link without a session. Its sender is the node that the link is reserved
 * for, or on any other link the node that has its link-layer address. */
static void identify(struct mag_link *link, const struct nd_frame *frame)
{
    const struct mag_profile *owner = mag_config_owner(link->mag->config, &frame->sender);
    struct mag_attachment attachment = {link->access->node, .link_layer = frame->sender,
                                        .cause = frame->solicits_router ? "router solicitation"
                                                                        : "first frame"};
    struct error error = {"no node of this link has that address"};
    enum mag_lookup outcome = MAG_POLICY_REFUSED;
    struct mag_policy policy;

    if (link->dismissed && (link->access->node || !frame->solicits_router))
        return;
    if (link->access->node) {
        outcome = mag_policy_look_up(link->mag, link->access->node, NULL, &policy, &error);
        if (outcome == MAG_POLICY_FOUND && !mag_may_have_address(policy.profile, &frame->sender))
            outcome = MAG_POLICY_REFUSED;
    } else if (owner) {
        attachment.node = owner->item.name;
        outcome = mag_policy_look_up(link->mag, attachment.node, &frame->sender, &policy, &error);
    }
    /*
     * On a reserved link nothing waits: only the profile can tell whether the frame is the node's.
     */
    if (outcome == MAG_POLICY_FOUND)
        mag_attach_to(link, &attachment, &policy);
    else if (outcome == MAG_POLICY_REFUSED)
        drop_unknown(link, &frame->sender, error.text);
    else if (!link->access->node && !link->waiting)
        mag_attach_later(link, &attachment);
}

/*
 * On a link whose carrier does not show presence, a node that solicits may be back from another
 * MAG.
 */
static bool may_have_been_away(const struct mag_link *link, const struct nd_frame *frame)
{
    return link->access->presence == PRESENCE_PROBE && link->session->state == MAG_REGISTERED &&
           (frame->solicits_router || frame->tentative) &&
           link->mag->platform->timers.now > link->session->granted_at + ARRIVAL_TIME;
}

/* Handles a frame on a link that has a session. Returns false if the sender is not its node. */
static bool hear_node(struct mag_link *link, const struct nd_frame *frame)
{
    const struct link_address *expected = &link->session->link_layer;

    if (!link->access->node && !link_address_is_zero(expected) &&
        !link_address_equal(expected, &frame->sender)) {
        mag_presence_probe(link); /* another sender: the node may have left unnoticed */
        return false;
    }
    mag_presence_note(link, link->access->lan ? NULL : frame);
    if (may_have_been_away(link, frame))
        mag_session_handle(link->session, MAG_ON_TIMER, "it solicits");
    if (!address_is_zero(&frame->address) && address_equal(&frame->address, &link->router.address))
        mag_link_yield_router_address(link);
    if (frame->solicits_router)
        mag_advertiser_solicited(link, address_is_zero(&frame->address));
    return true;
}

void mag_frame_arrived(struct mag *mag, unsigned interface, struct bytes bytes)
{
    struct mag_link *link = mag_link_find(mag, interface);
    struct nd_frame frame;

    if (!link || !link->state.carrier || !nd_read_frame(bytes, &frame) ||
        link_address_equal(&frame.sender, &link->router.link_address))
        return;
    if (frame.solicits_router)
        journal_count(&mag->platform->journal, COUNT_RS_RECEIVED);
    if (link->released && mag_dhcp_is_discovery(bytes))
        link->dismissed = link->released = false;
    if (!link->session && !MAG_ASK_HOOKS(identify, link, &frame.sender))
        identify(link, &frame);
    if (link->session && hear_node(link, &frame)) {
        mag_receive_arp(link, bytes);
        mag_receive_dhcp(link, &frame.sender, bytes);
    }
}
