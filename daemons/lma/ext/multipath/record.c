/* A session's paths, and the flows that its MAG has bound to them, in the stored record. */
#include "daemons/lma/base/record.h"

#include "daemons/lma/ext/multipath/multipath.h"

static void write_binding(struct writer *record, const struct bundle_binding *binding)
{
    write_u16(record, binding->id);
    write_u16(record, binding->priority);
    lma_record_write_selector(record, &binding->selector);
    write_u8(record, binding->count);
    for (size_t i = 0; i < binding->count; i++)
        write_u16(record, binding->members[i]);
}

static void read_binding(struct reader *record, struct bundle_binding *binding)
{
    binding->id = read_u16(record);
    binding->priority = read_u16(record);
    lma_record_read_selector(record, &binding->selector);
    binding->count = (uint8_t)store_read_count(record, FLOW_MAX_COPIES);
    for (size_t i = 0; i < binding->count; i++)
        binding->members[i] = read_u16(record);
}

/* The paths that a deregistered session keeps for a fast handover do not outlive a restart. */
static const struct bundle *bundle_to_store(const struct lma_session *session)
{
    return session->state == LMA_DEREGISTERED ? NULL : lma_multipath_bundle(session);
}

void lma_multipath_store(const struct lma_session *session, struct writer *record)
{
    const struct bundle *bundle = bundle_to_store(session);

    write_u8(record, bundle ? (uint8_t)bundle->members.count : 0);
    if (!bundle || !bundle->members.count)
        return;
    LIST_EACH(struct lma_member, member, &bundle->members, in_bundle.link) {
        write_u8(record, member->in_bundle.id);
        write_u8(record, member->in_bundle.label);
        lma_record_write_path(record, &member->path);
    }
    write_u8(record, (uint8_t)bundle->binding_count);
    for (size_t i = 0; i < bundle->binding_count; i++)
        write_binding(record, &bundle->bindings[i]);
}

void lma_multipath_restore(struct lma_session *session, struct reader *record)
{
    size_t count = read_u8(record);

    if (!count)
        return;
    while (count-- > 0) {
        struct mh_multipath name = {.binding_id = read_u8(record)};

        name.label = read_u8(record);

        struct lma_path path = lma_record_read_path(record);

        lma_multipath_resume(session, &name, &path);
    }

    struct bundle *bundle = lma_multipath_bundle(session);

    bundle->binding_count = store_read_count(record, FLOW_MAX_RULES);
    bundle->bindings = memory_new(bundle->binding_count * sizeof(*bundle->bindings));
    for (size_t i = 0; i < bundle->binding_count; i++)
        read_binding(record, &bundle->bindings[i]);
}

static void write_nat(struct writer *record, const struct nat_path *nat)
{
    write_number(record, nat->cookie, sizeof(nat->cookie));
    write_u16(record, (uint16_t)(nat->refresh / SECOND));
    write_address(record, &nat->peer.inside);
    write_u16(record, nat->peer.signalling_port);
    write_u16(record, nat->peer.data_port);
    write_u8(record, nat->peer.fixed_ports);
}

static void read_nat(struct reader *record, struct lma_member *member)
{
    uint64_t cookie = read_number(record, sizeof(cookie));
    nanoseconds refresh = read_u16(record) * SECOND;
    struct nat_peer peer = {.inside = read_address(record), .binding_id = member->in_bundle.id};

    peer.signalling_port = read_u16(record);
    peer.data_port = read_u16(record);
    peer.fixed_ports = read_u8(record);
    record->truncated |= !cookie || !refresh;
    if (!record->truncated)
        nat_expect(lma_multipath_hold_nat(member), cookie, refresh, peer);
}

/* For each path, in the order of lma_multipath_store: its If-ATT, and its NAT if it has one. */
static void store_uplinks(const struct lma_session *session, struct writer *record)
{
    if (!bundle_to_store(session))
        return;
    LIST_EACH(struct bundle_member, member, &lma_multipath_bundle(session)->members, link) {
        write_u8(record, member->technology);
        write_u8(record, member->nat != NULL);
        if (member->nat)
            write_nat(record, member->nat);
    }
}

static void restore_uplinks(struct lma_session *session, struct reader *record)
{
    if (!lma_multipath_bundle(session))
        return;
    LIST_EACH(struct lma_member, member, &lma_multipath_bundle(session)->members, in_bundle.link) {
        member->in_bundle.technology = read_u8(record);
        if (read_u8(record))
            read_nat(record, member);
    }
}

const struct lma_extension lma_multipath_uplinks = {
    .name = "multipath-uplinks",
    .store = store_uplinks,
    .restore = restore_uplinks,
};
