#include "daemons/mag/base/record.h"

#include <stdlib.h>

#include "daemons/mag/base/attachment.h"
#include "daemons/mag/base/extension.h"

enum {
    MAX_SESSIONS = UINT8_MAX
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
    MAG_CALL_HOOKS(store, session, record);
}

static bool worth_keeping(const struct mag_session *session)
{
    return session->link || session->known_to_lma;
}

void mag_record_describe(const struct table_link *link, struct writer *record)
{
    const struct mag_node *node = CONTAINER_OF(link, const struct mag_node, by_name);
    size_t count = 0;

    LIST_EACH(struct mag_session, session, &node->sessions, in_node)
        if (worth_keeping(session) && count++ < MAX_SESSIONS)
            write_session(session, record);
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
    MAG_CALL_HOOKS(restore, session, record);
    record->truncated |= !address_is_zero(&session->ipv4.address) &&
                         (!address_is_ipv4(&session->ipv4.address) ||
                          address_vrf(&session->ipv4.address) >= FORWARD_MAX_VRFS);
}

enum store_outcome mag_restore(struct mag *mag, struct bytes key, struct bytes value)
{
    struct reader record = reader_on(value);
    enum store_outcome outcome = STORE_WHOLE;

    if (!key.size || key.size > NODE_MAX_NAME || memchr(key.data, 0, key.size) ||
        mag_node_find(mag, key))
        return STORE_UNREADABLE;

    struct mag_node *node =
        mag_node_obtain(mag, text_format("%.*s", (int)key.size, (const char *)key.data).string);

    while (reader_left(&record) && !record.truncated && node->sessions.count < MAX_SESSIONS) {
        struct mag_session *session = mag_session_new(node);

        read_session(session, &record);
        if (record.truncated || !mag_config_lma(mag->config, &session->lma)) {
            mag_session_free(session);
            outcome = STORE_REDUCED;
        }
    }
    mag_node_refresh_profile(node);
    mag_node_release(node);
    heartbeat_doubt_announcement(mag->platform);
    return record.truncated || reader_left(&record) ? STORE_UNREADABLE : outcome;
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
        (link->access->node && strcmp(link->access->node, session->node->name) != 0))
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
}
