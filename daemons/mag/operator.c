#include "daemons/mag/operator.h"

#include "daemons/mag/base/reload.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"

static bool hosts(const struct mag_link *link, const char *node)
{
    return link->session && mag_session_has_name(link->session, node);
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
    return !reserved && !link->session &&
           (!link->waiting || strcmp(link->waiting->node, attachment->node) == 0);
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
    else
        return best;
    return NULL;
}

bool mag_attach(struct mag *mag, const struct mag_attachment *given, struct error *error)
{
    struct mag_attachment attachment = *given;
    struct mag_policy policy;
    enum mag_lookup outcome =
        mag_policy_look_up(mag, given->node, &given->link_layer, &policy, error);

    attachment.cause = "by the operator";
    if (outcome == MAG_POLICY_REFUSED)
        return false;

    struct mag_node *node = mag_node_obtain(mag, given->node);

    mag_node_release(node);
    if (given->origin && !mag_handover_note_origin(node, given->origin, error))
        return false;

    struct mag_link *link = choose_link(mag, given, error);

    if (!link)
        return false;
    if (!link->state.carrier) /* an association may be reported before the carrier comes */
        return given->origin || fail(error, "%s has no carrier", link->state.name);
    if (outcome == MAG_POLICY_PENDING) {
        mag_node_unblock(mag_node_find_by_any_name(mag, given->node));
        mag_attach_later(link, &attachment);
        return true;
    }
    node = mag_node_to_register(node);
    if (link_address_is_zero(&given->link_layer) && hosts(link, given->node))
        attachment.link_layer = link->session->link_layer;
    else if (link_address_is_zero(&given->link_layer) && policy.profile->link_layers.count == 1)
        attachment.link_layer = policy.profile->link_layers.items[0];
    bool served_here =
        hosts(link, given->node) && !given->prefix_count &&
        (mag_session_is_bound(link->session) || mag_session_is_held(link->session)) &&
        link_address_equal(&link->session->link_layer, &attachment.link_layer);

    mag_node_unblock(node);
    LIST_EACH(struct mag_session, session, &node->sessions, in_node)
        if (session != link->session)
            mag_session_resume(session, policy.profile, "by the operator");
    if (served_here) {
        /* The PBA to a PBU that is under way would lack the family that is now wanted again. */
        enum mag_event event = link->session->released_families ? MAG_ON_CHANGED : MAG_ON_TIMER;

        mag_handover_forget_origin(node);
        /*
         * The node may have been at another MAG meanwhile. A refresh tells the LMA, and interrupts
         * nothing.
         */
        mag_presence_note(link, NULL);
        link->session->released_families = link->session->leaving.family = 0;
        if (mag_session_is_bound(link->session))
            mag_session_handle(link->session, event, "by the operator");
    } else {
        mag_attach_to(link, &attachment, &policy);
    }
    return true;
}

/* Returns whether any attachment was waiting for the node's profile. */
static bool cancel_waiting(const struct mag_node *node, const char *link_name)
{
    bool found = false;

    LIST_EACH(struct mag_link, link, &node->mag->links, in_mag)
        if (link->waiting && link->waiting->node == node->name &&
            (!link_name || strcmp(link->state.name, link_name) == 0)) {
            mag_link_cancel_waiting(link);
            found = true;
        }
    return found;
}

bool mag_detach(struct mag *mag, const char *name, const char *link, enum mag_family family,
                struct error *error)
{
    const struct mag_node *node = mag_node_find(mag, bytes_of_string(name));
    bool found = node && node->query && cancel_waiting(node, link);

    node = mag_node_find_by_any_name(mag, name);
    if (node)
        LIST_EACH(struct mag_session, session, &node->sessions, in_node)
            if (session->link && (!link || strcmp(session->link->state.name, link) == 0)) {
                mag_family_leave(session, family, "by the operator");
                found = true;
            }
    return found ||
           fail(error, "\"%s\" is not attached%s%s", text_escape(bytes_of_string(name)).string,
                link ? " to " : "", link ? link : "");
}
