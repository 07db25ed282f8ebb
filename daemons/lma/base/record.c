/*
 * A node's record, where "unnamed" stands for the parts of the extensions in lma_unnamed_parts:
 *
 *     timestamp | unnamed | count of sessions | (session | unnamed)... | named part...
 *
 * A named part (core/store.h) refers to its session by the BID. If the node's profile has come from
 * a server, it is the first named part.
 */
#include "daemons/lma/base/record.h"

#include "daemons/lma/base/reload.h"
#include "daemons/lma/base/session.h"

void lma_record_write_path(struct writer *record, const struct lma_path *path)
{
    write_address(record, &path->care_of);
    write_address(record, &path->mag);
    write_u8(record, (uint8_t)path->encapsulation);
    write_u32(record, path->downlink_key);
}

struct lma_path lma_record_read_path(struct reader *record)
{
    struct lma_path path = {.care_of = read_address(record)};

    path.mag = read_address(record);
    path.encapsulation =
        (unsigned)store_read_count(record, LAYER_UDP | LAYER_TLV | LAYER_GRE | LAYER_KEY);
    path.downlink_key = read_u32(record);
    record->truncated |= !encapsulation_name(path.encapsulation);
    return path;
}

void lma_record_write_selector(struct writer *record, const struct selector *selector)
{
    uint8_t buffer[UINT8_MAX];
    struct writer wire = WRITER_ON(buffer);

    selector_write(&wire, selector);
    write_u8(record, (uint8_t)selector->format);
    store_write_counted(record, written(&wire));
}

void lma_record_read_selector(struct reader *record, struct selector *selector)
{
    enum selector_format format = read_u8(record);

    if ((format != SELECTOR_IPV4 && format != SELECTOR_IPV6) ||
        !selector_read(format, store_read_counted(record), selector))
        record->truncated = true;
}

#define EACH_EXTENSION(at, table) for (const struct lma_extension *const *at = table; *(at); (at)++)

/*
 * No point in time is stored, so a changed clock does no harm: lifetimes start anew at a restart.
 */
static void write_session(const struct lma_session *session, struct writer *record)
{
    write_u8(record, session->prefix_count);
    for (size_t i = 0; i < session->prefix_count; i++) {
        store_write_prefix(record, lma_session_prefix(session, i));
        write_u8(record, !lma_session_held(session, i)->home);
    }
    write_u8(record, (uint8_t)session->state);
    write_u8(record, session->binding_id);
    write_u8(record, session->technology);
    write_u16(record, session->sequence);
    write_u16(record, session->lifetime);
    write_u32(record, session->uplink_key);
    lma_record_write_path(record, &session->path);
    write_address(record, &session->extras->link_local);
    store_write_counted(record, lma_session_link_layer(session));
    EACH_EXTENSION(at, lma_unnamed_parts)
        if ((*at)->store)
            (*at)->store(session, record);
}

static bool has_named_parts(const struct lma_extension *extension)
{
    if (!extension->store && !extension->store_node)
        return false;
    EACH_EXTENSION(at, lma_unnamed_parts)
        if (*at == extension)
            return false;
    return true;
}

/* Writes the extension's part for the session, or for the node if `session` is NULL. */
static void write_named_part(const struct lma_extension *extension, const struct lma_node *node,
                             const struct lma_session *session, struct writer *record)
{
    struct store_part_offsets part =
        store_begin_part(record, extension->name, session ? session->binding_id : 0);

    if (session && extension->store)
        extension->store(session, record);
    else if (!session && extension->store_node)
        extension->store_node(node, record);
    store_end_part(record, part);
}

void lma_record_describe(const struct table_link *link, struct writer *record)
{
    const struct lma_node *node = CONTAINER_OF(link, const struct lma_node, by_name);

    if (!node->sessions.count && !LMA_ASK_HOOKS(keeps_node, node))
        return;
    write_number(record, node->timestamp, sizeof(node->timestamp));
    EACH_EXTENSION(at, lma_unnamed_parts)
        if ((*at)->store_node)
            (*at)->store_node(node, record);
    write_u8(record, (uint8_t)node->sessions.count);
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        write_session(session, record);
    policy_store(&node->lma->platform->policy, node->profile, record);
    EACH_EXTENSION(at, lma_extensions) {
        if (!has_named_parts(*at))
            continue;
        write_named_part(*at, node, NULL, record);
        LIST_EACH(struct lma_session, session, &node->sessions, in_node)
            write_named_part(*at, node, session, record);
    }
}

/* A session's prefixes, as read from its record. */
struct homes {
    size_t count;
    struct prefix prefixes[SESSION_MAX_HOMES];
    bool lost; /* one of them is no longer configured */
};

/*
 * A full disk can lose the removal of an earlier record. The later record has the prefix's owner.
 */
static void take_from_others(const struct lma_node *node, const struct prefix *prefix)
{
    const struct lma_prefix *bound;

    while ((bound = lma_prefix_find(node->lma, prefix)) && bound->node != node)
        lma_session_remove(LIST_ITEM(bound->node->sessions.first, struct lma_session, in_node),
                           "a later record gives its prefix to another node");
}

/* The prefixes stand in the order HNPs, IPv4 home address, those of extensions. */
static struct homes read_homes(const struct lma_node *node, struct reader *record)
{
    struct homes homes = {.count = store_read_count(record, SESSION_MAX_HOMES)};
    size_t ipv6 = 0, ipv4 = 0, others = 0;

    for (size_t i = 0; i < homes.count; i++) {
        const struct prefix *prefix = &homes.prefixes[i];

        homes.prefixes[i] = store_read_prefix(record);

        bool home = !read_u8(record);
        const struct lma_range *range = lma_config_range(node->lma->config, &prefix->address);

        record->truncated |= (home && (ipv4 || others)) || prefix_listed(prefix, homes.prefixes, i);
        ++*(!home ? &others : prefix_is_ipv4(prefix) ? &ipv4 : &ipv6);
        homes.lost |= !range || range->home != home;
        take_from_others(node, prefix);
    }
    record->truncated |=
        ipv6 + ipv4 == 0 || ipv6 > SESSION_MAX_PREFIXES || others > SESSION_MAX_DELEGATED;
    return homes;
}

static void read_fields(struct lma_session *session, struct reader *record)
{
    session->state = (enum lma_state)store_read_count(record, LMA_REVOKING);
    session->binding_id = 0;

    uint8_t binding_id = read_u8(record);

    record->truncated |= lma_session_with_id(session->node, binding_id) != NULL;
    session->binding_id = binding_id;
    session->technology = read_u8(record);
    session->sequence = read_u16(record);
    session->lifetime = read_u16(record);
    session->uplink_key = read_u32(record);
    session->path = lma_record_read_path(record);

    struct in6_addr link_local = read_address(record);
    struct bytes link_layer = store_read_counted(record);

    record->truncated |= link_layer.size > UINT8_MAX;
    if (!address_is_zero(&link_local))
        lma_session_extras(session)->link_local = link_local;
    lma_session_set_link_layer(session, link_layer);
    platform_reserve_key(session->node->lma->platform, session->uplink_key);
}

/* Whether the node's profile may follow its sessions in the record. */
static bool awaits_profile(struct lma_node *node)
{
    const struct lma_profile *profile = lma_node_profile(node);

    return profile && profile->radius;
}

/* Returns false if the session cannot be restored. The reader moves past it all the same. */
static bool read_session(struct lma_node *node, struct reader *record)
{
    struct homes homes = read_homes(node, record);

    if (record->truncated)
        return false;

    struct lma_session *session =
        lma_session_new(node, homes.prefixes, homes.lost ? 0 : homes.count);

    read_fields(session, record);
    EACH_EXTENSION(at, lma_unnamed_parts)
        if ((*at)->restore)
            (*at)->restore(session, record);
    if (!homes.lost && !record->truncated &&
        (awaits_profile(node) || lma_session_is_allowed(session))) {
        lma_session_resume(session);
        return true;
    }
    lma_session_free(session);
    return false;
}

static const struct lma_extension *owner_of_part(struct bytes name)
{
    EACH_EXTENSION(at, lma_extensions)
        if (has_named_parts(*at) && bytes_equal(name, bytes_of_string((*at)->name)))
            return *at;
    return NULL;
}

static bool read_profile(struct lma_node *node, struct reader *record, struct store_part *part)
{
    struct policy_profile *profile = policy_restore(&node->lma->platform->policy, &part->content);

    if (!profile)
        return false;
    policy_release(node->profile);
    node->profile = profile;
    store_check_part(record, part);
    return true;
}

/* The check that read_session has put off. Returns false if it removes a session. */
static bool remove_unauthorized(struct lma_node *node)
{
    size_t before = node->sessions.count;

    node->lma->sweeps.visited = node; /* so that it outlives its last session */
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (!lma_session_is_allowed(session))
            lma_session_remove(session, "its prefix is no longer configured for it");
    node->lma->sweeps.visited = NULL;
    return node->sessions.count == before;
}

/* Returns false if the part is skipped, because its extension or its session is gone. */
static bool read_named_part(struct lma_node *node, struct reader *record)
{
    struct store_part part = store_read_part(record);
    const struct lma_extension *owner = owner_of_part(part.name);
    struct lma_session *session = part.session ? lma_session_with_id(node, part.session) : NULL;

    if (!record->truncated && bytes_equal(part.name, bytes_of_string(POLICY_PART)))
        return read_profile(node, record, &part);
    if (record->truncated || !owner)
        return false;
    if (session && owner->restore)
        owner->restore(session, &part.content);
    else if (!part.session && owner->restore_node)
        owner->restore_node(node, &part.content);
    else
        return false;
    store_check_part(record, &part);
    return true;
}

enum store_outcome lma_restore(struct lma *lma, struct bytes key, struct bytes value)
{
    struct reader record = reader_on(value);
    bool whole = true;

    if (key.size > NODE_MAX_NAME || lma_node_find(lma, key))
        return STORE_UNREADABLE;

    struct lma_node *node = lma_node_new(lma, key, NULL);

    node->timestamp = read_number(&record, sizeof(node->timestamp));
    EACH_EXTENSION(at, lma_unnamed_parts)
        if ((*at)->restore_node)
            (*at)->restore_node(node, &record);
    for (size_t left = store_read_count(&record, LMA_MAX_SESSIONS_PER_NODE); left > 0; left--)
        whole &= read_session(node, &record);
    while (!record.truncated && reader_left(&record))
        whole &= read_named_part(node, &record);
    if (awaits_profile(node))
        whole &= remove_unauthorized(node);
    lma_node_reconfigure(node);
    lma_node_release(node);
    if (record.truncated)
        return STORE_UNREADABLE;
    return whole ? STORE_WHOLE : STORE_REDUCED;
}
