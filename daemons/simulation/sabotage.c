/* Faults that are put in on purpose. Each must be caught by the check that it names. */
#include "daemons/forward/portable/parts.h"
#include "daemons/mag/operator.h"
#include "daemons/simulation/world.h"

static struct radio *first_radio(void)
{
    return world.radios;
}

static void host_one_prefix_twice(void)
{
    const struct mag_session *owner = radio_session(first_radio());
    struct mag_session *other = radio_session(world.nodes[1].radios);

    if (owner && other && mag_of(owner) != mag_of(other))
        mag_session_renumber(other, owner->prefixes, owner->prefix_count);
}

static void lose_records(void)
{
    if (the_lma())
        return;
    host_forget(&world.hosts[LMA]);
    world.hosts[LMA].has_lost_state = false;
}

static void lose_flows(void)
{
    lose_records();
    EACH_NODE(node)
        node->deprived = true; /* so that nobody misses the prefixes first */
}

static void dismiss_node(void)
{
    const struct mag_session *session = radio_session(first_radio());

    if (session)
        mag_link_dismiss(session->link, "sabotage");
}

static void misplace_binding(void)
{
    LIST_EACH(struct lma_session, session, &the_lma()->sessions, in_cache)
        session->path.care_of = plan_host_address(0, false);
}

static void spoil_keys(void)
{
    LIST_EACH(struct forward_entry, entry, &mag_at(0)->platform->forwarding->entries, in_order)
        entry->paths->tunnel.key_out++;
}

static void stop_steering(void)
{
    struct forward_table *table = the_lma()->platform->forwarding;

    LIST_EACH(struct forward_entry, entry, &table->entries, in_order)
        forward_steer(table, &entry->key.prefix, NULL, 0, NULL);
}

static void leave_timer(void)
{
    timer_set(&mag_at(0)->platform->timers, &mag_at(0)->mtu_check, NEVER);
}

static void leave_pool_bit(void)
{
    struct lma_pool *pool = the_lma()->pools;

    lma_pool_mark(pool, &(struct prefix){pool->config->range.address, 64}, true);
}

static void leave_entry(void)
{
    forward_set(the_lma()->platform->forwarding, &the_lma()->pools->config->range,
                (struct forward_access){0}, &(struct forward_path){0}, 1);
}

static void leave_block(void)
{
    static void *volatile kept; /* within reach, so that LeakSanitizer has nothing to add */

    if (!kept)
        kept = memory_new(1);
}

static void repeat_option(void)
{
    struct in6_addr lma = plan_host_address(LMA, false);
    struct mh_message pbu;

    mh_start(&pbu, MH_BINDING_UPDATE);
    mh_add(&pbu, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNKNOWN;
    mh_add(&pbu, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNKNOWN;
    network_send(&world.hosts->platform, &in6addr_any, &lma, &pbu);
}

static void spin(struct timer *timer)
{
    world_after(timer, 0, spin);
}

static void never_rest(void)
{
    spin(&first_radio()->departure);
}

/* Two nodes with one private IPv4 address get each other's tunnels. */
static void cross_tunnels(void)
{
    const struct list *entries = &the_lma()->platform->forwarding->entries;

    LIST_EACH(struct forward_entry, entry, entries, in_order) {
        struct prefix plain = prefix_without_vrf(&entry->key.prefix);
        struct forward_entry *other = forward_find(the_lma()->platform->forwarding, &plain);

        if (!other || other == entry)
            continue;

        struct forward_path path = *entry->paths;

        *entry->paths = *other->paths;
        *other->paths = path;
    }
}

/* The faults below take the place of `emit`, by which packets leave a MAG's buffers. */
typedef void emitter(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet);

static enum direction spoilt_direction;
static struct held_back {
    size_t size;
    uint8_t bytes[64];
} held_back;

static void replace_emit(emitter *emit, enum direction direction)
{
    spoilt_direction = direction;
    held_back.size = 0;
    EACH_MAG(host)
        host->forwarding.emit = emit;
}

static bool is_spared(struct bytes packet)
{
    return traffic_packet(traffic_number(packet))->direction != spoilt_direction;
}

static void emit_to_lma(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    uint8_t copy[sizeof(held_back.bytes)];

    if (is_spared(packet))
        portable_emit(engine, path, vrf, packet);
    else
        engine_take_from_correspondent(vrf, memcpy(copy, packet.data, packet.size), packet.size);
}

static void emit_twice(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    portable_emit(engine, path, vrf, packet);
    portable_emit(engine, path, vrf, packet);
}

static void emit_nothing(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    if (is_spared(packet))
        portable_emit(engine, path, vrf, packet);
}

static void emit_or_drop(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    if (is_spared(packet))
        portable_emit(engine, path, vrf, packet);
    else
        journal_count(&((struct portable_engine *)engine)->platform->journal, DROP_BUFFER_FULL);
}

/* Swaps each two packets that leave the new MAG. */
static void emit_swapped(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    if (is_spared(packet) || (spoilt_direction == DOWNLINK && path)) {
        portable_emit(engine, path, vrf, packet);
    } else if (held_back.size) {
        portable_emit(engine, path, vrf, packet);
        portable_emit(engine, path, vrf, (struct bytes){held_back.bytes, held_back.size});
        held_back.size = 0;
    } else {
        memcpy(held_back.bytes, packet.data, held_back.size = packet.size);
    }
}

static void route_back(void)
{
    replace_emit(emit_to_lma, DOWNLINK);
}

static void send_twice(void)
{
    replace_emit(emit_twice, DOWNLINK);
}

static void keep_packets(void)
{
    replace_emit(emit_nothing, DOWNLINK);
}

static void drop_downlink(void)
{
    replace_emit(emit_or_drop, DOWNLINK);
}

static void drop_uplink(void)
{
    replace_emit(emit_or_drop, UPLINK);
}

static void swap_downlink(void)
{
    replace_emit(emit_swapped, DOWNLINK);
}

static void swap_uplink(void)
{
    replace_emit(emit_swapped, UPLINK);
}

const struct sabotage sabotages[] = {
    {"a MAG hosts another node's", CHECK_OWNER, MOMENT_QUIET, host_one_prefix_twice},
    {"the LMA's records vanish", CHECK_KEEPING, MOMENT_CRASH, lose_records},
    {"the LMA's records vanish", CHECK_FLOWS, MOMENT_CRASH, lose_flows},
    {"a MAG sends one away", CHECK_SERVICE, MOMENT_QUIET, dismiss_node},
    {"the LMA has a node at the wrong MAG", CHECK_AGREEMENT, MOMENT_QUIET, misplace_binding},
    {"a GRE key is wrong", CHECK_FORWARDING, MOMENT_QUIET, spoil_keys},
    {"a flow is not steered", CHECK_FORWARDING, MOMENT_QUIET, stop_steering},
    {"a timer runs", CHECK_LEFTOVERS, MOMENT_EMPTY, leave_timer},
    {"a pool bit is set", CHECK_LEFTOVERS, MOMENT_EMPTY, leave_pool_bit},
    {"a forwarding entry stays", CHECK_LEFTOVERS, MOMENT_EMPTY, leave_entry},
    {"a block is not", CHECK_MEMORY, MOMENT_EMPTY, leave_block},
    {"an option is repeated", CHECK_WIRE, MOMENT_QUIET, repeat_option},
    {"a timer spins", CHECK_QUIET, MOMENT_QUIET, never_rest},
    {"two VRFs' tunnels are crossed", CHECK_RECEIVER, MOMENT_HANDOVER, cross_tunnels},
    {"a MAG routes the downlink back to the LMA", CHECK_LOOP, MOMENT_HANDOVER, route_back},
    {"a buffer sends each twice", CHECK_COPIES, MOMENT_HANDOVER, send_twice},
    {"a buffer never lets them out", CHECK_ACCOUNTS, MOMENT_HANDOVER, keep_packets},
    {"a buffer drops the downlink", CHECK_LOSSLESS, MOMENT_HANDOVER, drop_downlink},
    {"a buffer drops the uplink", CHECK_LOSSLESS, MOMENT_HANDOVER, drop_uplink},
    {"a buffer swaps downlink packets", CHECK_ORDER, MOMENT_HANDOVER, swap_downlink},
    {"a buffer swaps uplink packets", CHECK_ORDER, MOMENT_HANDOVER, swap_uplink},
    {0},
};

void sabotage_at(enum moment moment)
{
    if (world.sabotage && world.sabotage->moment == moment)
        world.sabotage->commit();
}
