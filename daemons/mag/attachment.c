#include "daemons/mag/attachment.h"

/* The session that this very interface already has with us, wherever and in whatever state. */
static struct mag_session *session_of_interface(const struct mag_node *node,
                                                const struct mag_link *link,
                                                const struct link_address *link_layer,
                                                const struct mag_lma *lma)
{
    LIST_EACH(struct mag_session, session, &node->sessions, in_node)
        if (link_address_equal(&session->link_layer, link_layer) &&
            session->technology == link->access->technology &&
            address_equal(&session->lma, &lma->address) &&
            (!link_address_is_zero(link_layer) || session->interface == link->state.index))
            return session;
    return NULL;
}

static struct mag_session *new_session(struct mag_node *node, const struct mag_link *link,
                                       const struct link_address *link_layer,
                                       const struct mag_policy *policy)
{
    struct mag_session *session = mag_session_new(node);

    session->lma = policy->lma->address;
    session->link_layer = *link_layer;
    session->technology = link->access->technology;
    session->prefix_count = policy->profile->prefixes.count;
    for (size_t i = 0; i < session->prefix_count; i++)
        session->prefixes[i] = policy->profile->prefixes.items[i];
    return session;
}

/*
 * RFC 5213 6.9.1.1. An interface that returns, or moves between our links, continues its session:
 * a late deregistration of an old one would end the new binding, which has the same care-of
 * address.
 */
static void attach(struct mag_link *link, const struct mag_attachment *attachment,
                   const struct mag_policy *policy, const char *cause)
{
    struct mag_node *node = mag_node_obtain(link->mag, attachment->node);
    struct mag_session *session =
        session_of_interface(node, link, &attachment->link_layer, policy->lma);

    if (link->session != session)
        mag_link_dismiss(link, "another node has taken its place");
    if (!session)
        session = new_session(node, link, &attachment->link_layer, policy);
    if (session->link && session->link != link) {
        mag_advertiser_reset(session->link);
        mag_link_vacate(session->link);
    }
    session->link = link;
    session->interface = link->state.index;
    session->handoff = attachment->handoff ? attachment->handoff : link->access->handoff;
    link->session = session;
    link->dismissed = false;
    link->presence.update_waits = false;
    link->mag->io->vacancy_changed(link->mag->io);
    mag_presence_note(link, NULL);
    mag_session_handle(session, MAG_ON_ATTACHED,
                       text_format("%s: %s", link->state.name, cause).string);
}

/* Attaches the node that the link is reserved for, unless we must first see which interface it is.
 */
static void greet(struct mag_link *link)
{
    struct mag_attachment attachment = {.node = link->access->node};
    struct mag_policy policy;
    struct error error;

    if (!mag_link_is_vacant(link))
        return;
    if (!attachment.node ||
        !mag_config_policy(link->mag->config, attachment.node, &policy, &error) ||
        policy.profile->link_layers.count > 1) {
        mag_presence_call(link);
        link->mag->io->vacancy_changed(link->mag->io);
        return;
    }
    if (policy.profile->link_layers.count)
        attachment.link_layer = policy.profile->link_layers.items[0];
    attach(link, &attachment, &policy, "carrier");
}

static void carrier_lost(struct mag_link *link)
{
    link->dismissed = false;
    mag_link_lose(link, "no carrier");
    link->mag->io->vacancy_changed(link->mag->io);
}

static void update_link(struct mag_link *link, const struct link_state *state)
{
    bool bounced = link->state.carrier_changes != state->carrier_changes;
    bool had_carrier = link->state.carrier;

    link->state = *state;
    if (!link->shares_address)
        link->router.link_address = state->address;
    if (had_carrier && (bounced || !state->carrier))
        carrier_lost(link);
    if (state->carrier && (bounced || !had_carrier)) {
        /* An interface that has been down has lost its addresses. */
        if (!address_is_zero(&link->router.address))
            link->mag->io->set_router_address(link->mag->io, link, true);
        greet(link);
    }
    mag_advertiser_check_mtu(link);
}

void mag_link_changed(struct mag *mag, const struct link_state *state)
{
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
        greet(mag_link_new(mag, state, access));
    else
        mag_path_mtu_changed(mag); /* it may be the way to an LMA */
}

static void identify(struct mag_link *link, const struct nd_frame *frame)
{
    struct mag *mag = link->mag;
    const struct mag_profile *owner = mag_config_owner(mag->config, &frame->sender);
    const char *reserved = link->access->node;
    struct mag_policy policy;
    struct error error;

    if (link->dismissed && (reserved || !frame->solicits_router))
        return;
    if (!owner || (reserved && strcmp(reserved, owner->item.name) != 0))
        fail(&error, "no node of this link has that address");
    else if (mag_config_policy(mag->config, owner->item.name, &policy, &error))
        attach(link,
               &(struct mag_attachment){.node = owner->item.name, .link_layer = frame->sender},
               &policy, frame->solicits_router ? "router solicitation" : "first frame");
    if (!link->session)
        journal_drop(&mag->platform->journal, DROP_UNKNOWN_NODE, "%s on %s: %s",
                     text_hex(link_address_bytes(&frame->sender)).string, link->state.name,
                     error.text);
}

static void hear_node(struct mag_link *link, const struct nd_frame *frame)
{
    const struct link_address *expected = &link->session->link_layer;

    if (link->access->node || link_address_is_zero(expected) ||
        link_address_equal(expected, &frame->sender))
        mag_presence_note(link, frame);
    else
        mag_presence_doubt(link); /* a newcomer: has the old node left unnoticed? */
    if (!address_is_zero(&frame->address) && address_equal(&frame->address, &link->router.address))
        mag_link_yield_router_address(link);
    if (frame->solicits_router)
        mag_advertiser_solicited(link);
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
    if (!link->session)
        identify(link, &frame);
    if (link->session)
        hear_node(link, &frame);
}

static bool hosts(const struct mag_link *link, const char *node)
{
    return link->session && strcmp(link->session->node->name, node) == 0;
}

/* How well a link fits an attachment that names none: its own, then any free one; 0 for no fit. */
static int fitness(const struct mag_link *link, const struct mag_attachment *attachment)
{
    const char *reserved = link->access->node;

    if (attachment->link)
        return strcmp(link->state.name, attachment->link) == 0;
    if (!link->state.carrier)
        return 0;
    if (hosts(link, attachment->node) || (reserved && strcmp(reserved, attachment->node) == 0))
        return 2;
    return !reserved && !link->session;
}

static struct mag_link *choose_link(const struct mag *mag, const struct mag_attachment *attachment,
                                    struct error *error)
{
    struct mag_link *best = NULL;
    int best_fitness = 0, equals = 0;

    LIST_EACH(struct mag_link, link, &mag->links, in_mag) {
        int fit = fitness(link, attachment);

        equals = fit > best_fitness ? 1 : equals + (fit && fit == best_fitness);
        if (fit > best_fitness) {
            best = link;
            best_fitness = fit;
        }
    }
    if (!best && attachment->link)
        fail(error, "%s is not an access link", attachment->link);
    else if (!best || equals > 1)
        fail(error, "%s; name the link", best ? "several links fit" : "no free link has carrier");
    else if (!best->state.carrier)
        fail(error, "%s has no carrier", best->state.name);
    else
        return best;
    return NULL;
}

bool mag_attach(struct mag *mag, const struct mag_attachment *given, struct error *error)
{
    struct mag_attachment attachment = *given;
    struct mag_policy policy;

    if (!mag_config_policy(mag->config, given->node, &policy, error))
        return false;

    struct mag_link *link = choose_link(mag, given, error);

    if (!link)
        return false;
    if (link_address_is_zero(&given->link_layer) && hosts(link, given->node))
        attachment.link_layer = link->session->link_layer;
    else if (link_address_is_zero(&given->link_layer) && policy.profile->link_layers.count == 1)
        attachment.link_layer = policy.profile->link_layers.items[0];
    mag_node_unbar(mag_node_obtain(mag, given->node));
    attach(link, &attachment, &policy, "by the operator");
    return true;
}

bool mag_detach(struct mag *mag, const char *name, const char *link, struct error *error)
{
    const struct mag_node *node = mag_node_find(mag, bytes_of_string(name));
    bool found = false;

    if (node)
        LIST_EACH(struct mag_session, session, &node->sessions, in_node)
            if (session->link && (!link || strcmp(session->link->state.name, link) == 0)) {
                mag_link_dismiss(session->link, "by the operator");
                found = true;
            }
    return found ||
           fail(error, "\"%s\" is not attached%s%s", text_escape(bytes_of_string(name)).string,
                link ? " to " : "", link ? link : "");
}

static bool session_still_fits(const struct mag_session *session, const struct mag_access *old,
                               const struct mag_access *access)
{
    const char *name = session->node->name;
    bool was_reserved = old->node && strcmp(old->node, name) == 0;
    struct mag_policy policy;
    struct error error;

    return access && access->technology == session->technology &&
           !(was_reserved && access->node && strcmp(access->node, name) != 0) &&
           mag_config_policy(mag_of(session)->config, name, &policy, &error) &&
           address_equal(&policy.lma->address, &session->lma);
}

void mag_link_reconfigure(struct mag_link *link)
{
    const struct mag_access *access =
        config_match(&link->mag->config->accesses, bytes_of_string(link->state.name));

    if (link->session && !session_still_fits(link->session, link->access, access)) {
        mag_link_dismiss(link, "the configuration has changed");
        link->dismissed = false;
    }
    if (!access) {
        mag_link_free(link);
        return;
    }
    link->access = access;

    struct mag_session *session = link->session;

    if (!session)
        greet(link);
    else if (mag_session_is_bound(session))
        mag_session_publish(session);
    if (session && session->state == MAG_REJECTED)
        mag_session_handle(session, MAG_ON_ATTACHED, "reload");
}
