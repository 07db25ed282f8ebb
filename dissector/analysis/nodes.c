/* Follows each node from MAG to MAG, and knows whose prefix an address is in. */
#include "base/prefix_table.h"
#include "conformance/audit/layers.h"
#include "dissector/analysis/analysis.h"

/* An LMA keeps an ended binding for MinDelayBeforeBCEDelete (RFC 5213 9.1). */
#define DELETION_DELAY (10 * SECOND)

struct tenancy {
    const struct location *where;
    nanoseconds ends;
    uint64_t paths; /* a bit for each BID, modulo 64 (RFC 8278) */
    bool shared;    /* several interfaces have the prefix (RFC 7864 3.1) */
};

/* One interface of a node, in one service. */
struct session {
    struct table_link link;
    struct session_key {
        const struct mobile_node *node;
        uint64_t interface;
        uint32_t service;
    } __attribute__((packed)) key;
    struct tenancy tenancy;
    const struct session *latest; /* in the entry for ANY_INTERFACE: that of the service */
};

#define ANY_INTERFACE UINT64_MAX

struct home_prefix {
    struct prefix_link link; /* first, so that a link is its entry */
    struct tenancy tenancy;
};

/* The receiver chooses a GRE key (RFC 5845 3, RFC 5949 4.2), and names it in its own message. */
struct keyed_tunnel {
    struct table_link link;
    struct tunnel_key {
        struct in6_addr sender, receiver;
        uint32_t number;
    } key;
    const struct location *where;
    enum kind named_in;
};

/* A MAG or an LMA. */
struct gateway {
    struct table_link link;
    struct in6_addr address;
};

static struct registry {
    struct table nodes, sessions, gateways, tunnels;
    struct prefix_table prefixes;
} known;
static int ip_protocol, ipv6_protocol, icmp_protocol, icmpv6_protocol;

void nodes_handoff(void)
{
    ip_protocol = proto_get_id_by_filter_name("ip");
    ipv6_protocol = proto_get_id_by_filter_name("ipv6");
    icmp_protocol = proto_get_id_by_filter_name("icmp");
    icmpv6_protocol = proto_get_id_by_filter_name("icmpv6");
}

struct mobile_node *nodes_obtain(struct bytes identifier)
{
    if (!identifier.size)
        return NULL;

    struct mobile_node *node =
        TABLE_FIND(&known.nodes, identifier.data, identifier.size, struct mobile_node, link);

    if (!node) {
        node = wmem_new0(analysis_memory, struct mobile_node);
        node->name = wmem_strdup(analysis_memory, text_escape(identifier).string);
        table_insert(&known.nodes, &node->link,
                     wmem_memdup(analysis_memory, identifier.data, identifier.size),
                     identifier.size);
    }
    return node;
}

static bool is_gateway(const struct in6_addr *candidate)
{
    return TABLE_FIND(&known.gateways, candidate, sizeof(*candidate), struct gateway, link);
}

static void add_gateway(const struct in6_addr *at)
{
    if (!is_gateway(at)) {
        struct gateway *gateway = wmem_new0(analysis_memory, struct gateway);

        gateway->address = *at;
        table_insert(&known.gateways, &gateway->link, &gateway->address, sizeof(*at));
    }
}

static struct session *session_obtain(const struct mobile_node *node, uint64_t interface,
                                      uint32_t service)
{
    if (node->latest && node->latest->key.interface == interface &&
        node->latest->key.service == service)
        return node->latest;

    struct session_key key = {node, interface, service};
    struct session *session = TABLE_FIND(&known.sessions, &key, sizeof(key), struct session, link);

    if (!session) {
        session = wmem_new0(analysis_memory, struct session);
        session->key = key;
        table_insert(&known.sessions, &session->link, &session->key, sizeof(key));
    }
    return session;
}

static struct tenancy *prefix_obtain(const struct prefix *prefix)
{
    struct home_prefix *entry = (struct home_prefix *)prefix_table_find(&known.prefixes, prefix);

    if (!entry) {
        entry = wmem_new0(analysis_memory, struct home_prefix);
        entry->link.prefix = *prefix;
        prefix_table_insert(&known.prefixes, &entry->link);
    }
    return &entry->tenancy;
}

/* The tenancy of the first address that the message names, if it tells the session. */
static const struct tenancy *named_tenancy(const struct outline *outline,
                                           const struct transmission *message, bool *tells)
{
    struct reader options = outline->options;
    struct prefix prefix;

    *tells = outline_next_prefix(&options, &prefix);

    struct prefix_link *entry = *tells ? prefix_table_find(&known.prefixes, &prefix) : NULL;
    const struct tenancy *named = entry ? &((struct home_prefix *)entry)->tenancy : NULL;

    /* Another node, or another service, may have the same IPv4 address. */
    if (named && named->where && prefix_is_ipv4(&prefix) &&
        (named->where->node != message->node ||
         (message->service && named->where->service != message->service)))
        *tells = false;
    return named;
}

/* The session that a message is about: by prefix, else by interface (RFC 5213 5.4.1). */
static const struct tenancy *find_tenancy(const struct outline *outline,
                                          const struct transmission *message)
{
    const struct mobile_node *node = message->node;
    bool tells;
    const struct tenancy *named = named_tenancy(outline, message, &tells);
    const struct tenancy *own =
        &session_obtain(node, outline->interface, message->service)->tenancy;

    /* Only its link-layer identifier shows that an interface that shares has been here before. */
    if (outline->handoff == MH_HANDOFF_SHARED_PREFIXES)
        return outline->has_link_layer ? own : NULL;
    if (tells && named && named->where && named->where->interface != outline->interface &&
        outline->handoff == MH_HANDOFF_NEW_INTERFACE)
        return NULL; /* the LMA has chosen to share the prefix */
    if (tells &&
        !(named && named->shared && own->where && outline->handoff != MH_HANDOFF_OTHER_INTERFACE))
        return named;

    bool claimed = outline->handoff == MH_HANDOFF_OTHER_INTERFACE ||
                   (outline->handoff == MH_HANDOFF_SAME_INTERFACE && !own->where);
    const struct session *latest =
        message->service ? session_obtain(node, ANY_INTERFACE, message->service)->latest
                         : node->latest;

    return claimed && latest ? &latest->tenancy : own;
}

/* A multipath MAG has several addresses, and is known by its identifier (RFC 8278 4.2). */
static bool is_further_path(const struct outline *outline, const struct transmission *message,
                            const struct location *before)
{
    if (!outline->multipath)
        return false;
    if (message->multipath_mag && before->multipath_mag)
        return message->multipath_mag == before->multipath_mag;
    return outline->handoff != MH_HANDOFF_OTHER_INTERFACE &&
           outline->handoff != MH_HANDOFF_SAME_INTERFACE &&
           !(outline->path_flags & MH_MULTIPATH_OVERWRITE);
}

static void find_handover(const struct outline *outline, struct transmission *message,
                          const struct in6_addr *mag)
{
    if (!outline->lifetime || outline->handoff == MH_HANDOFF_UNCHANGED)
        return;

    const struct tenancy *before = find_tenancy(outline, message);

    if (before && before->where && before->where->node == message->node &&
        message->time <= before->ends + DELETION_DELAY &&
        !address_equal(&before->where->mag, mag) &&
        !is_further_path(outline, message, before->where))
        message->moved_from = before->where;
}

static bool is_same_mag(const struct location *a, const struct location *b)
{
    return address_equal(&a->mag, &b->mag) ||
           (a->multipath_mag && a->multipath_mag == b->multipath_mag);
}

/* A late deregistration from the old MAG must not end a session that has already moved. */
static void renew(struct tenancy *tenancy, const struct tenancy *next,
                  const struct outline *outline)
{
    const struct location *before = tenancy->where;
    bool same_node = before && before->node == next->where->node;
    bool same_mag = same_node && is_same_mag(before, next->where);
    bool one_path = outline->multipath && !outline->path_flags;

    if (outline->lifetime || !before) {
        uint64_t paths =
            same_mag && outline->multipath && !(outline->path_flags & MH_MULTIPATH_OVERWRITE)
                ? tenancy->paths
                : 0;
        bool shared =
            same_node && (tenancy->shared || (before->interface != outline->interface &&
                                              outline->handoff != MH_HANDOFF_OTHER_INTERFACE));

        *tenancy = (struct tenancy){next->where, next->ends, paths | next->paths, shared};
    } else if (same_mag) {
        tenancy->paths &= one_path ? ~next->paths : 0;
        if (!tenancy->paths)
            tenancy->ends = next->ends;
    }
}

static const struct location *location_new(const struct outline *outline,
                                           const struct transmission *message,
                                           const struct in6_addr *mag, const struct in6_addr *lma)
{
    struct location where = {
        message->node,     *mag, *lma, message->frame, message->service, message->multipath_mag,
        outline->interface};

    return wmem_memdup(analysis_memory, &where, sizeof(where));
}

static void take_acceptance(const struct outline *outline, struct transmission *message)
{
    /* A PBA never has the MAG Identifier, and need not repeat the service. */
    if (message->request) {
        message->service = message->request->service;
        message->multipath_mag = outline->multipath ? message->request->multipath_mag : 0;
    }

    struct session *session = session_obtain(message->node, outline->interface, message->service);
    struct tenancy next = {
        .where = location_new(outline, message, &outline->destination, &outline->source),
        .ends = message->time + outline->lifetime * MH_LIFETIME_UNIT,
        .paths = (uint64_t)outline->multipath << outline->binding_id % 64};
    struct reader options = outline->options;

    find_handover(outline, message, &outline->destination);
    renew(&session->tenancy, &next, outline);
    if (outline->lifetime)
        message->node->latest = session;
    if (outline->lifetime && message->service)
        session_obtain(message->node, ANY_INTERFACE, message->service)->latest = session;
    for (struct prefix prefix; outline_next_prefix(&options, &prefix);)
        renew(prefix_obtain(&prefix), &next, outline);
    add_gateway(&outline->source);
    add_gateway(&outline->destination);
}

/*
 * In a capture between two MAGs, only the context in an HI or HAck says whose a prefix is (RFC 5949
 * 4.1).
 */
static void take_context(const struct outline *outline, const struct transmission *message)
{
    struct reader options = outline->options;

    for (struct prefix prefix; outline_next_prefix(&options, &prefix);) {
        struct tenancy *tenancy = prefix_obtain(&prefix);

        if (!tenancy->where) /* it never counts as a registration */
            *tenancy = (struct tenancy){
                .where = location_new(outline, message, &outline->source, &in6addr_any),
                .ends = INT64_MIN};
    }
    add_gateway(&outline->source);
    add_gateway(&outline->destination);
}

static struct keyed_tunnel *tunnel_find(const struct tunnel_key *key)
{
    return TABLE_FIND(&known.tunnels, key, sizeof(*key), struct keyed_tunnel, link);
}

static void take_key(const struct outline *outline, const struct transmission *message)
{
    struct tunnel_key key = {outline->destination, outline->source, outline->key};
    struct keyed_tunnel *tunnel = tunnel_find(&key);

    if (!tunnel) {
        tunnel = wmem_new0(analysis_memory, struct keyed_tunnel);
        tunnel->key = key;
        table_insert(&known.tunnels, &tunnel->link, &tunnel->key, sizeof(key));
    }
    tunnel->where = location_new(outline, message, &in6addr_any, &in6addr_any);
    tunnel->named_in = message->kind;
    add_gateway(&outline->source);
}

void nodes_take(const struct outline *outline, struct transmission *message)
{
    if (!message->node)
        return;
    if (outline->keyed && mh_status_accepts(outline->status))
        take_key(outline, message);
    if (message->kind == KIND_PBU && outline->handoff != MH_HANDOFF_NEW_INTERFACE)
        find_handover(outline, message, &outline->source);
    else if (message->kind == KIND_PBA && mh_status_accepts(outline->status))
        take_acceptance(outline, message);
    else if (message->kind == KIND_HI || message->kind == KIND_HACK)
        take_context(outline, message);
}

/* IP in IP, whatever stands between the two. What an ICMP error quotes does not count. */
static bool is_tunnelled(const packet_info *pinfo)
{
    unsigned headers = 0;

    for (wmem_list_frame_t *at = wmem_list_head(pinfo->layers); at; at = wmem_list_frame_next(at)) {
        int protocol = GPOINTER_TO_INT(wmem_list_frame_data(at));

        if (protocol == icmp_protocol || protocol == icmpv6_protocol)
            break;
        headers += protocol == ip_protocol || protocol == ipv6_protocol;
    }
    return headers > 1;
}

/* A fragment of the outer packet may not have the key. */
static const struct keyed_tunnel *tunnel_of(const struct layer *outer)
{
    struct tunnel_format format;
    struct layer inner;

    if (!known.tunnels.count || !layer_unwrap(outer, &format, &inner) || !format.keyed)
        return NULL;
    return tunnel_find(
        &(struct tunnel_key){outer->header.source, outer->header.destination, format.key});
}

static const struct location *owner_of(const address *inner)
{
    struct in6_addr wanted = outline_address(inner);
    struct prefix_link *entry = prefix_table_match(&known.prefixes, &wanted);

    return entry ? ((struct home_prefix *)entry)->tenancy.where : NULL;
}

void nodes_label(const packet_info *pinfo, struct bytes outer, struct frame_facts *facts)
{
    struct layer layer;
    const struct ipv6_header *ends = &layer.header;

    if (!known.gateways.count || !is_tunnelled(pinfo) || !layer_read(outer, &layer) ||
        !(is_gateway(&ends->source) || is_gateway(&ends->destination)))
        return;

    const struct location *sender = owner_of(&pinfo->net_src);
    const struct location *receiver = owner_of(&pinfo->net_dst);
    const struct keyed_tunnel *tunnel = tunnel_of(&layer);

    /* A packet between two mobile nodes belongs to the sender until it reaches the LMA. */
    facts->uplink = sender && (!receiver || address_equal(&ends->destination, &sender->lma));
    facts->tunnelled = facts->uplink ? sender : receiver;
    if (!tunnel)
        return;
    facts->tunnelled = tunnel->where;
    if (tunnel->named_in == KIND_PBU || tunnel->named_in == KIND_PBA)
        facts->uplink = tunnel->named_in == KIND_PBA;
}

void nodes_end(void)
{
    table_free(&known.nodes);
    table_free(&known.sessions);
    table_free(&known.gateways);
    table_free(&known.tunnels);
    prefix_table_free(&known.prefixes);
    known = (struct registry){0};
}
