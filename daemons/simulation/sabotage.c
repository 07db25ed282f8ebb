/* Faults that are put in on purpose. Each must be caught by the check that it names. */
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
    {0},
};

void sabotage_at(enum moment moment)
{
    if (world.sabotage && world.sabotage->moment == moment)
        world.sabotage->commit();
}
