#include "daemons/mag/base/prefixes.h"

#include <stdlib.h>

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/record.h"
#include "daemons/mag/base/tunnel.h"

enum {
    MAX_ROUTES = SESSION_MAX_HOMES + FLOW_MAX_RULES
};

/* mag.claims is sorted by address and then by length, so a prefix precedes all that it covers. */
struct mag_claim {
    struct prefix prefix;
    struct mag_session *session;
};

bool mag_prefix_routable(const struct mag *mag, const struct prefix *prefix)
{
    CONFIG_EACH(struct mag_lma, lma, &mag->config->lmas)
        if (prefix_contains(prefix, &lma->address) || prefix_contains(prefix, &lma->other_address))
            return false;
    if (MAG_ASK_HOOKS(covers_peer, mag, prefix))
        return false;
    if (prefix_is_ipv4(prefix))
        return address_is_usable(&prefix->address) &&
               !prefix_contains(prefix, &mag->config->daemon.ipv4_address);
    return address_is_routable(&prefix->address) &&
           !prefix_contains(prefix, &mag->config->daemon.address);
}

bool mag_prefix_usable(const struct mag *mag, const struct prefix *prefix)
{
    return mag_prefix_routable(mag, prefix) && (!prefix_is_ipv4(prefix) || prefix->length == 128);
}

/* The index of the first claim that does not sort before the prefix. */
static size_t position_of(const struct mag *mag, const struct prefix *prefix)
{
    size_t low = 0, high = mag->claims.count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;
        const struct prefix *there = &mag->claims.items[middle].prefix;
        int order = memcmp(&there->address, &prefix->address, sizeof(prefix->address));

        if (order < 0 || (order == 0 && there->length < prefix->length))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/*
 * The first claim after `previous` that overlaps the prefix and is not the session's own, or NULL.
 */
static const struct mag_claim *next_conflict(const struct mag *mag,
                                             const struct mag_session *session,
                                             const struct prefix *prefix,
                                             const struct mag_claim *previous)
{
    const struct mag_claim *claims = mag->claims.items;
    size_t position = position_of(mag, prefix), i = position;

    /* A claim that covers the prefix also covers every claim between the two, so those are all one
     * session's. The search need not go further back than that session's claims reach. */
    while (i > 0 && claims[i - 1].session == claims[position - 1].session)
        i--;
    if (previous)
        i = (size_t)(previous - claims) + 1;
    for (; i < mag->claims.count; i++) {
        bool overlaps = i < position ? prefix_covers(&claims[i].prefix, prefix)
                                     : prefix_covers(prefix, &claims[i].prefix);

        if (overlaps && claims[i].session != session)
            return &claims[i];
        if (!overlaps && i >= position)
            break;
    }
    return NULL;
}

static void add_claim(struct mag_session *session, const struct prefix *prefix)
{
    struct mag_claims *claims = &mag_of(session)->claims;
    size_t i = position_of(mag_of(session), prefix);

    if (claims->count == claims->capacity) {
        claims->capacity = 2 * claims->capacity + 16;
        claims->items = memory_resize(claims->items, claims->capacity, sizeof(*claims->items));
    }
    memmove(&claims->items[i + 1], &claims->items[i],
            (claims->count++ - i) * sizeof(*claims->items));
    claims->items[i] = (struct mag_claim){*prefix, session};
}

static void remove_claim(struct mag *mag, const struct prefix *prefix)
{
    struct mag_claims *claims = &mag->claims;
    size_t i = position_of(mag, prefix);

    memmove(&claims->items[i], &claims->items[i + 1],
            (--claims->count - i) * sizeof(*claims->items));
    forward_remove(mag->platform->forwarding, prefix);
}

bool mag_prefix_is_free(const struct mag *mag, const struct mag_session *session,
                        const struct prefix *prefix)
{
    return !next_conflict(mag, session, prefix, NULL);
}

bool mag_prefix_is_free_for_node(const struct mag *mag, const struct mag_node *node,
                                 const struct prefix *prefix)
{
    const struct mag_claim *conflict = NULL;

    while ((conflict = next_conflict(mag, NULL, prefix, conflict)))
        if (conflict->session->node != node)
            return false;
    return true;
}

/* RFC 5845 3.1: private IPv4 addresses may overlap between two LMAs, or between nodes of one LMA
 * whose tunnels have GRE keys. */
static bool told_apart(const struct mag_session *session, const struct tunnel *tunnel,
                       const struct mag_claim *claim)
{
    const struct forward_table *table = mag_of(claim->session)->platform->forwarding;
    const struct tunnel *theirs = &forward_find(table, &claim->prefix)->paths->tunnel;

    return !address_equal(&tunnel->peer, &theirs->peer) ||
           ((tunnel->encapsulation | theirs->encapsulation) & LAYER_KEY &&
            !(session && claim->session->node == session->node));
}

bool mag_ipv4_place(const struct mag *mag, const struct mag_session *session,
                    const struct tunnel *tunnel, struct prefix *address)
{
    uint32_t vacant = FORWARD_MAX_VRFS;

    for (uint32_t vrf = 0; vrf < FORWARD_MAX_VRFS; vrf++) {
        address->address = address_in_vrf(address->address, vrf);
        if (session && mag_prefix_listed(address, &session->routed))
            return true;

        const struct mag_claim *conflict = next_conflict(mag, session, address, NULL);

        if (conflict && !told_apart(session, tunnel, conflict))
            return true;
        if (!conflict && vrf < vacant)
            vacant = vrf;
    }
    address->address = address_in_vrf(address->address, vacant);
    return vacant < FORWARD_MAX_VRFS;
}

bool mag_node_place_ipv4(const struct mag_node *node, struct prefix *address)
{
    LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
        for (size_t i = 0; i < session->routed.count; i++) {
            struct prefix plain = prefix_without_vrf(&session->routed.items[i]);

            if (prefix_equal(&plain, address)) {
                *address = session->routed.items[i];
                return true;
            }
        }
    }
    return false;
}

bool mag_prefix_is_available(const struct mag_session *session, struct prefix *prefix)
{
    const struct mag *mag = mag_of(session);
    struct forward_path path = mag_tunnel_path(session);

    return mag_prefix_routable(mag, prefix) &&
           (!prefix_is_ipv4(prefix) || mag_ipv4_place(mag, session, &path.tunnel, prefix)) &&
           mag_prefix_is_free(mag, session, prefix);
}

bool mag_prefix_may_claim(const struct mag_session *session, const struct prefix *prefix)
{
    const struct mag_claim *conflict = NULL;

    while ((conflict = next_conflict(mag_of(session), session, prefix, conflict))) {
        struct forward_path path = mag_tunnel_path(session);

        if (!address_equal(&conflict->session->lma, &session->lma) ||
            (prefix_is_ipv4(prefix) && told_apart(session, &path.tunnel, conflict)))
            return false;
    }
    return true;
}

size_t mag_session_homes(const struct mag_session *session, struct prefix homes[SESSION_MAX_HOMES])
{
    size_t count = session->prefix_count;

    memcpy(homes, session->prefixes, count * sizeof(*homes));
    if (!address_is_zero(&session->ipv4.address))
        homes[count++] = (struct prefix){session->ipv4.address, 128};
    for (size_t i = 0; i < session->delegated.count; i++)
        homes[count++] = session->delegated.items[i];
    return count;
}

enum mag_prefix_kind mag_prefix_kind(const struct mag_session *session, const struct prefix *prefix)
{
    if (mag_prefix_listed(prefix, &session->delegated))
        return MAG_PREFIX_DELEGATED;
    return mag_session_has_home(session, prefix) ? MAG_PREFIX_HOME : MAG_PREFIX_OFF_LINK;
}

size_t mag_session_off_link(const struct mag_session *session, struct prefix all[FLOW_MAX_RULES])
{
    const struct mag_prefix_list *kept = &session->kept_off_link;
    size_t count = 0;

    for (; count < session->off_link.count; count++)
        all[count] = session->off_link.items[count];
    for (size_t i = 0; i < kept->count && count < FLOW_MAX_RULES; i++)
        if (!prefix_listed(&kept->items[i], all, count))
            all[count++] = kept->items[i];
    return count;
}

static size_t list_wanted(const struct mag_session *session, struct prefix wanted[MAX_ROUTES])
{
    if (!mag_session_is_bound(session) && !mag_session_is_held(session))
        return 0;

    size_t count = mag_session_homes(session, wanted);

    return count + mag_session_off_link(session, wanted + count);
}

bool mag_session_wants(const struct mag_session *session, const struct prefix *prefix)
{
    struct prefix wanted[MAX_ROUTES];

    for (size_t i = list_wanted(session, wanted); i-- > 0;)
        if (prefix_covers(&wanted[i], prefix) || prefix_covers(prefix, &wanted[i]))
            return true;
    return false;
}

static void remove_routes_except(struct mag_session *session, const struct prefix *kept,
                                 size_t count)
{
    struct mag_prefix_list *routed = &session->routed;
    size_t left = 0;

    for (size_t i = 0; i < routed->count; i++) {
        if (prefix_listed(&routed->items[i], kept, count))
            routed->items[left++] = routed->items[i];
        else
            remove_claim(mag_of(session), &routed->items[i]);
    }
    routed->count = left;
}

static void remove_unwanted_routes(struct mag_session *session)
{
    struct prefix wanted[MAX_ROUTES];

    remove_routes_except(session, wanted, list_wanted(session, wanted));
}

/* `prefixes` must not point into the list. */
static void assign(struct mag_prefix_list *list, const struct prefix *prefixes, size_t count)
{
    if (count > list->count)
        list->items = memory_resize(list->items, count, sizeof(*prefixes));
    for (list->count = 0; list->count < count; list->count++)
        list->items[list->count] = prefixes[list->count];
}

void mag_prefixes_set_hnps(struct mag_session *session, const struct prefix *prefixes, size_t count)
{
    for (session->prefix_count = 0; session->prefix_count < count; session->prefix_count++)
        session->prefixes[session->prefix_count] = prefixes[session->prefix_count];
    remove_unwanted_routes(session);
    mag_record_change(session->node);
}

void mag_prefixes_set_ipv4(struct mag_session *session, const struct in6_addr *address)
{
    session->ipv4.address = *address;
    remove_unwanted_routes(session);
}

void mag_prefixes_set_delegated(struct mag_session *session, const struct prefix *prefixes,
                                size_t count)
{
    assign(&session->delegated, prefixes, count);
    remove_unwanted_routes(session);
}

void mag_prefixes_set_off_link(struct mag_session *session, const struct prefix *prefixes,
                               size_t count)
{
    assign(&session->off_link, prefixes, count);
    remove_unwanted_routes(session);
}

void mag_prefixes_keep_off_link(struct mag_session *session, const struct prefix *prefixes,
                                size_t count)
{
    assign(&session->kept_off_link, prefixes, count);
    remove_unwanted_routes(session);
}

static void unlist(struct mag_prefix_list *list, const struct prefix *prefix)
{
    for (size_t i = list->count; i-- > 0;)
        if (prefix_equal(&list->items[i], prefix))
            list->items[i] = list->items[--list->count];
}

static void take_off_link(struct mag_session *loser, const struct prefix *lost)
{
    unlist(&loser->off_link, lost);
    unlist(&loser->kept_off_link, lost);
    remove_unwanted_routes(loser);
    MAG_CALL_HOOKS(off_link_lost, loser, lost);
}

static void log_loss(const struct mag_claim *lost)
{
    struct text text =
        text_format("%s has gone to another session", prefix_text(&lost->prefix).string);

    journal_record(&mag_of(lost->session)->platform->journal,
                   &(struct journal_event){.kind = "change",
                                           .node = bytes_of_string(lost->session->node->name),
                                           .peer = &lost->session->lma,
                                           .text = text.string});
}

void mag_prefix_claim(const struct mag_session *session, const struct prefix *prefix,
                      mag_eviction *evict)
{
    const struct mag_claim *conflict;

    while ((conflict = next_conflict(mag_of(session), session, prefix, NULL))) {
        struct mag_claim lost = *conflict;

        switch (mag_prefix_kind(lost.session, &lost.prefix)) {
        case MAG_PREFIX_HOME:
            evict(session, lost.session, &lost.prefix);
            break;
        case MAG_PREFIX_DELEGATED:
            log_loss(&lost);
            /* All of them go, so that its next PBU asks for a whole new set. */
            mag_prefixes_set_delegated(lost.session, NULL, 0);
            mag_record_change(lost.session->node);
            break;
        case MAG_PREFIX_OFF_LINK:
            log_loss(&lost);
            take_off_link(lost.session, &lost.prefix);
            break;
        }
    }
}

static struct forward_access access_for(struct mag_session *session, const struct prefix *prefix)
{
    const struct mag_profile *profile = mag_session_profile(session);
    struct forward_access access = {.router = address_to_ipv4(&session->ipv4.router),
                                    .interface = session->interface,
                                    .local_routing = profile && profile->local_routing,
                                    .owner = session};

    MAG_CALL_HOOKS(write_route, session, prefix, &access);
    return access;
}

void mag_prefixes_route(struct mag_session *session)
{
    struct mag *mag = mag_of(session);
    struct prefix wanted[MAX_ROUTES], routed[MAX_ROUTES];
    size_t wanted_count = list_wanted(session, wanted), count = 0;
    struct forward_path path = mag_tunnel_path(session);

    remove_routes_except(session, wanted, wanted_count);
    for (const struct prefix *prefix = wanted; prefix < wanted + wanted_count; prefix++) {
        if (prefix_listed(prefix, routed, count))
            continue;
        if (!mag_prefix_listed(prefix, &session->routed)) {
            if (!mag_prefix_is_free(mag, session, prefix))
                continue;
            add_claim(session, prefix);
        }
        routed[count++] = *prefix;
        forward_set(mag->platform->forwarding, prefix, access_for(session, prefix), &path, 1);
    }
    assign(&session->routed, routed, count);
    MAG_CALL_HOOKS(routed, session);
}

void mag_prefixes_unbind(struct mag_session *session)
{
    struct prefix off_link[FLOW_MAX_RULES];

    if (mag_session_is_held(session))
        assign(&session->kept_off_link, off_link, mag_session_off_link(session, off_link));
    mag_prefixes_set_off_link(session, NULL, 0);
    MAG_CALL_HOOKS(unbound, session);
    if (!mag_session_is_held(session))
        remove_routes_except(session, NULL, 0);
}

void mag_prefixes_release(struct mag_session *session)
{
    remove_routes_except(session, NULL, 0);
    free(session->delegated.items);
    free(session->off_link.items);
    free(session->kept_off_link.items);
    free(session->routed.items);
    session->kept_off_link = (struct mag_prefix_list){0};
    session->delegated = session->off_link = session->routed = (struct mag_prefix_list){0};
}
