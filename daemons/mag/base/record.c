/*
 * A node's record, where "unnamed" stands for the parts of the extensions in mag_unnamed_parts:
 *
 *     (session | unnamed)... | END_OF_SESSIONS | named part...
 *
 * A named part (core/store.h) refers to its session by the place in the record, counted from 1. A
 * record without named parts ends after its last session. The part WITHDRAWALS refers to no
 * session, since the prefixes of one that has ended are withdrawn too. Nor does POLICY_PART, a
 * profile that has come from a server.
 */
#include "daemons/mag/base/record.h"

#include <stdlib.h>

#include "daemons/mag/base/attachment.h"
#include "daemons/mag/base/extension.h"

enum {
    MAX_SESSIONS = UINT8_MAX
};

/* A session begins with an interface index, which is never as high as this. */
#define END_OF_SESSIONS UINT32_MAX
#define WITHDRAWALS "withdrawals"
#define ACCESS_IDENTITY "access-identity"

#define EACH_EXTENSION(at, table) for (const struct mag_extension *const *at = table; *(at); (at)++)

/* The sessions of a record, in its order. One that has not been restored is NULL. */
struct recorded_sessions {
    size_t count;
    struct mag_session *items[MAX_SESSIONS];
};

void mag_record_write_prefixes(struct writer *record, const struct prefix *prefixes, size_t count)
{
    write_u8(record, (uint8_t)count);
    for (size_t i = 0; i < count; i++)
        store_write_prefix(record, &prefixes[i]);
}

size_t mag_record_read_prefixes(struct reader *record, struct prefix *prefixes, size_t most)
{
    size_t count = store_read_count(record, most);

    for (size_t i = 0; i < count; i++)
        prefixes[i] = store_read_prefix(record);
    return count;
}

static void write_session(const struct mag_session *session, struct writer *record)
{
    const struct mag_link *link = session->link;

    write_u32(record, session->interface);
    write_u8(record, link != NULL);
    write_u32(record, link ? link->state.carrier_changes : 0);
    write_address(record, link ? &link->presence.node.address : &session->seen.node);
    write_address(record, &session->lma);
    write_bytes(record, link_address_bytes(&session->link_layer));
    write_u8(record, session->technology);
    write_u16(record, session->sequence);
    write_address(record, &session->own_link_local);
    mag_record_write_prefixes(record, session->prefixes, session->prefix_count);
    write_address(record, &session->ipv4.address);
    write_u8(record, session->ipv4.length);
    EACH_EXTENSION(at, mag_unnamed_parts)
        (*at)->store(session, record);
}

static bool has_named_parts(const struct mag_extension *extension)
{
    EACH_EXTENSION(at, mag_unnamed_parts)
        if (*at == extension)
            return false;
    return true;
}

/* A prefix that RAs are withdrawing, and the link as it was then. */
struct withdrawal {
    uint32_t interface, carrier_changes;
    struct prefix prefix;
};

static void write_withdrawals(const struct mag_node *node, struct writer *record)
{
    struct store_part_offsets part = store_begin_part(record, WITHDRAWALS, 0);

    LIST_EACH(struct mag_link, link, &node->withdrawing_links, advertiser.in_node) {
        for (size_t i = 0; i < link->advertiser.count; i++) {
            if (!link->advertiser.prefixes[i].withdrawals_left)
                continue;
            write_u32(record, link->state.index);
            write_u32(record, link->state.carrier_changes);
            store_write_prefix(record, &link->advertiser.prefixes[i].prefix);
        }
    }
    store_end_part(record, part);
}

static struct withdrawal read_withdrawal(struct reader *part)
{
    struct withdrawal withdrawal = {.interface = read_u32(part)};

    withdrawal.carrier_changes = read_u32(part);
    withdrawal.prefix = store_read_prefix(part);
    return withdrawal;
}

/* Checks the part, and keeps it for resume_withdrawals. */
static void keep_withdrawals(struct mag_node *node, struct reader *part)
{
    struct reader start = *part;
    struct bytes all = read_rest(&start);

    while (reader_left(part) && !part->truncated)
        read_withdrawal(part);
    if (all.size && !part->truncated && !node->stored_withdrawals.size)
        node->stored_withdrawals = (struct bytes){memory_copy(all.data, all.size), all.size};
}

/* After a change of carrier the node may have been elsewhere, and may have the prefix again. */
static void resume_withdrawals(struct mag_node *node)
{
    if (!node->stored_withdrawals.size)
        return;
    for (struct reader part = reader_on(node->stored_withdrawals); reader_left(&part);) {
        struct withdrawal withdrawal = read_withdrawal(&part);
        struct mag_link *link = mag_link_find(node->mag, withdrawal.interface);

        if (link && link->state.carrier &&
            link->state.carrier_changes == withdrawal.carrier_changes)
            mag_advertiser_inherit_withdrawal(link, node, &withdrawal.prefix);
    }
    free((void *)node->stored_withdrawals.data);
    node->stored_withdrawals = (struct bytes){0};
    mag_record_change(node);
}

static void write_access_identity(const struct mag_session *session, uint8_t place,
                                  struct writer *record)
{
    if (!session->access_identity)
        return;

    struct store_part_offsets part = store_begin_part(record, ACCESS_IDENTITY, place);

    store_write_string(record, session->access_identity);
    store_end_part(record, part);
}

static void write_named_parts(const struct mag_node *node, const struct recorded_sessions *sessions,
                              struct writer *record)
{
    size_t start = record->size;

    write_u32(record, END_OF_SESSIONS);

    size_t first_part = record->size;

    if (sessions->count)
        policy_store(&node->mag->platform->policy, node->profile, record);
    for (size_t i = 0; i < sessions->count; i++)
        write_access_identity(sessions->items[i], (uint8_t)(i + 1), record);
    MAG_EACH_HOOK(extension, store) {
        if (!has_named_parts(extension))
            continue;
        for (size_t i = 0; i < sessions->count; i++) {
            struct store_part_offsets part =
                store_begin_part(record, extension->name, (uint8_t)(i + 1));

            extension->store(sessions->items[i], record);
            store_end_part(record, part);
        }
    }
    write_withdrawals(node, record);
    if (record->size == first_part)
        record->size = start;
}

static bool worth_keeping(const struct mag_session *session)
{
    return session->link || session->known_to_lma;
}

void mag_record_describe(const struct table_link *link, struct writer *record)
{
    const struct mag_node *node = CONTAINER_OF(link, const struct mag_node, by_name);
    struct recorded_sessions sessions = {0};

    LIST_EACH(struct mag_session, session, &node->sessions, in_node)
        if (worth_keeping(session) && sessions.count < MAX_SESSIONS)
            sessions.items[sessions.count++] = session;
    for (size_t i = 0; i < sessions.count; i++)
        write_session(sessions.items[i], record);
    write_named_parts(node, &sessions, record);
}

/* The session stays in MAG_DEPARTED until mag_restored has looked for its node. */
static void read_session(struct mag_session *session, struct reader *record)
{
    session->state = MAG_DEPARTED;
    session->known_to_lma = true;
    session->interface = read_u32(record);
    session->stored.was_attached = read_u8(record);
    session->stored.carrier_changes = read_u32(record);
    session->seen.node = read_address(record);
    session->lma = read_address(record);
    read_into(record, &session->link_layer, sizeof(session->link_layer));
    session->technology = read_u8(record);
    session->sequence = read_u16(record);
    session->own_link_local = read_address(record);
    session->prefix_count =
        mag_record_read_prefixes(record, session->prefixes, SESSION_MAX_PREFIXES);
    session->ipv4.address = read_address(record);
    session->ipv4.length = (uint8_t)store_read_count(record, 32);
    EACH_EXTENSION(at, mag_unnamed_parts)
        (*at)->restore(session, record);
    record->truncated |= !address_is_zero(&session->ipv4.address) &&
                         (!address_is_ipv4(&session->ipv4.address) ||
                          address_vrf(&session->ipv4.address) >= FORWARD_MAX_VRFS);
}

/* Moves past END_OF_SESSIONS if that comes next. At least one named part must follow it. */
static bool read_end_of_sessions(struct reader *record)
{
    struct reader ahead = *record;

    if (read_u32(&ahead) != END_OF_SESSIONS)
        return false;
    *record = ahead;
    record->truncated |= !reader_left(record);
    return true;
}

/* Returns false if a session cannot be restored. */
static bool read_sessions(struct mag_node *node, struct recorded_sessions *sessions,
                          struct reader *record)
{
    bool whole = true;

    while (reader_left(record) && !record->truncated && !read_end_of_sessions(record)) {
        if (sessions->count == MAX_SESSIONS) {
            record->truncated = true;
            return false;
        }

        struct mag_session *session = mag_session_new(node);

        read_session(session, record);
        if (record->truncated || !mag_config_lma(node->mag->config, &session->lma)) {
            mag_session_free(session);
            session = NULL;
            whole = false;
        }
        sessions->items[sessions->count++] = session;
    }
    return whole;
}

static const struct mag_extension *owner_of_part(struct bytes name)
{
    MAG_EACH_HOOK(extension, restore)
        if (has_named_parts(extension) && bytes_equal(name, bytes_of_string(extension->name)))
            return extension;
    return NULL;
}

static bool read_profile(struct mag_node *node, struct reader *record, struct store_part *part)
{
    policy_release(node->profile);
    node->profile = policy_restore(&node->mag->platform->policy, &part->content);
    if (node->profile)
        store_check_part(record, part);
    return node->profile;
}

/* Returns false if the part is skipped, because its extension or its session is gone. */
static bool read_named_part(struct mag_node *node, const struct recorded_sessions *sessions,
                            struct reader *record)
{
    struct store_part part = store_read_part(record);
    const struct mag_extension *owner = owner_of_part(part.name);

    record->truncated |= part.session > sessions->count;
    if (record->truncated)
        return false;

    struct mag_session *session = part.session ? sessions->items[part.session - 1] : NULL;

    if (!part.session && bytes_equal(part.name, bytes_of_string(POLICY_PART)))
        return read_profile(node, record, &part);
    if (!part.session && bytes_equal(part.name, bytes_of_string(WITHDRAWALS)))
        keep_withdrawals(node, &part.content);
    else if (session && !session->access_identity &&
             bytes_equal(part.name, bytes_of_string(ACCESS_IDENTITY)))
        session->access_identity = store_read_string(&part.content);
    else if (session && owner)
        owner->restore(session, &part.content);
    else
        return false;
    store_check_part(record, &part);
    return true;
}

enum store_outcome mag_restore(struct mag *mag, struct bytes key, struct bytes value)
{
    struct reader record = reader_on(value);
    struct recorded_sessions sessions = {0};

    if (!key.size || key.size > NODE_MAX_NAME || memchr(key.data, 0, key.size) ||
        mag_node_find(mag, key))
        return STORE_UNREADABLE;

    struct mag_node *node =
        mag_node_obtain(mag, text_format("%.*s", (int)key.size, (const char *)key.data).string);
    bool whole = read_sessions(node, &sessions, &record);

    while (!record.truncated && reader_left(&record))
        whole &= read_named_part(node, &sessions, &record);
    mag_node_refresh_profile(node);
    mag_node_release(node);
    heartbeat_doubt_announcement(mag->platform);
    if (record.truncated)
        return STORE_UNREADABLE;
    return whole ? STORE_WHOLE : STORE_REDUCED;
}

/*
 * The session's link, if nothing has changed there since the last run. After a change of carrier,
 * whichever node is there must be discovered anew.
 */
static struct mag_link *link_as_it_was(const struct mag_session *session, struct mag_policy *policy)
{
    const struct mag *mag = mag_of(session);
    struct mag_link *link = mag_link_find(mag, session->interface);
    struct error error;

    if (!session->stored.was_attached || !link || !mag_link_is_vacant(link) ||
        link->state.carrier_changes != session->stored.carrier_changes ||
        link->access->technology != session->technology ||
        (link->access->node && !mag_session_has_name(session, link->access->node)))
        return NULL;
    return mag_node_policy(session->node, policy, &error) &&
                   address_equal(&policy->lma->address, &session->lma)
               ? link
               : NULL;
}

static void resume_or_deregister(struct mag_session *session)
{
    struct mag_attachment attachment = {session->node->name, .link_layer = session->link_layer,
                                        .unseen = true, .cause = "it was here before the restart"};
    struct mag_policy policy;
    struct mag_link *link = link_as_it_was(session, &policy);

    if (link)
        mag_attach_to(link, &attachment, &policy);
    if (session->state != MAG_DEPARTED)
        return;
    MAG_CALL_HOOKS(choose_transport, session);
    mag_session_handle(session, MAG_ON_DETACHED, "it has left since the last run");
}

void mag_restored(struct mag *mag)
{
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag) {
        if (session->state == MAG_DEPARTED && !mag_session_is_held(session))
            resume_or_deregister(session);
    }
    LIST_EACH(struct mag_link, link, &mag->links, in_mag)
        if (link->session && link->session->stored.was_attached)
            mag_advertiser_inherit(link);
    LIST_EACH(struct mag_node, node, &mag->nodes, in_mag)
        resume_withdrawals(node);
}
