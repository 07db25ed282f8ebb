/* Where each of a node's interfaces is, and what the MAGs' kernels report of that. */
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/operator.h"
#include "daemons/simulation/world.h"

#define MAX_REPORT_DELAY SECOND

static void add_radio(struct node *node, int index)
{
    struct radio *radio = &world.radios[world.radio_count++];
    int number = (int)(node - world.nodes);

    *radio = (struct radio){
        .node = node,
        .index = index,
        .interface = (unsigned)world.radio_count,
        .station = {plan_link_address(number, index),
                    {.s6_addr = {0xfe, 0x80, [15] = (uint8_t)world.radio_count}}},
        .at = NOWHERE,
    };
    /* A link on which the MAG probes has carrier whether or not anyone is there. */
    for (int mag = 0; mag < MAX_MAGS; mag++)
        radio->ports[mag] = (struct port){radio, .carrier = node->plan->probed};
}

void radios_create(void)
{
    EACH_NODE(node) {
        node->plan = &world.plan->nodes[node - world.nodes];
        node->radios = &world.radios[world.radio_count];
        for (int index = 0; index < node->plan->radios; index++)
            add_radio(node, index);
    }
}

/* Each MAG's access link for the radio has this name too. */
static void write_name(const struct radio *radio, char name[static IF_NAMESIZE])
{
    strcpy(name, "mn1-1"); /* NOLINT(clang-analyzer-security.insecureAPI.strcpy) */
    name[2] = (char)('1' + (radio->node - world.nodes));
    name[4] = (char)('1' + radio->index);
}

struct text radio_name(const struct radio *radio)
{
    struct text name;

    write_name(radio, name.string);
    return name;
}

struct node *node_named(struct bytes name)
{
    EACH_NODE(node)
        if (bytes_equal(name, bytes_of_string(node->plan->name)))
            return node;
    return NULL;
}

struct radio *radio_identified(struct bytes link_layer)
{
    EACH_RADIO(radio)
        if (bytes_equal(link_layer, link_address_bytes(&radio->station.link_address)))
            return radio;
    return NULL;
}

struct mag_session *radio_session(const struct radio *radio)
{
    const struct mag *mag = mag_at(radio->at);

    if (mag)
        LIST_EACH(struct mag_link, link, &mag->links, in_mag)
            if (link->state.index == radio->interface)
                return link->session;
    return NULL;
}

void radio_report(struct radio *radio, int mag)
{
    struct port *port = &radio->ports[mag];
    struct link_state state = {.index = radio->interface,
                               .exists = true,
                               .ethernet = true,
                               .carrier = port->carrier,
                               .carrier_changes = port->changes,
                               .mtu = 1500};

    write_name(radio, state.name);
    timer_stop(&world.timers, &port->report);
    if (mag_at(mag))
        mag_link_changed(mag_at(mag), &state);
}

static void report_late(struct timer *timer)
{
    struct port *port = CONTAINER_OF(timer, struct port, report);

    radio_report(port->radio, (int)(port - port->radio->ports));
}

/* A loss of carrier may be reported when the node is at the next MAG already. */
static void set_carrier(struct radio *radio, bool carrier)
{
    struct port *port = &radio->ports[radio->at];

    if (radio->node->plan->probed)
        return;
    port->carrier = carrier;
    port->changes++;
    if (!carrier && !world.prompt_carrier && world_percent(20))
        world_after(&port->report, world_duration(MAX_REPORT_DELAY), report_late);
    else
        radio_report(radio, radio->at);
}

bool radio_may_be_at(const struct radio *radio, int mag)
{
    const struct node_plan *plan = radio->node->plan;

    return !(plan->shares || plan->gains_prefixes) || radio->node->radios[!radio->index].at != mag;
}

void radio_arrive(struct radio *radio, int mag)
{
    trace(radio_name(radio).string, "ARRIVES at %s", plan_host_name(mag));
    radio->at = mag;
    radio->solicits = true;
    world_after(&radio->next_frame, MILLISECOND, stack_send);
    set_carrier(radio, true);
}

void radio_leave(struct radio *radio)
{
    if (radio->at == NOWHERE)
        return;
    trace(radio_name(radio).string, "LEAVES %s", plan_host_name(radio->at));
    timer_stop(&world.timers, &radio->next_frame);
    set_carrier(radio, false);
    radio->at = NOWHERE;
    radio->told.count = 0;
}

void radio_announce(const struct radio *radio, int mag, int origin)
{
    struct text link = radio_name(radio);
    struct mag_attachment attachment = {
        radio->node->plan->name, link.string, radio->station.link_address,
        .origin = origin == NOWHERE ? NULL : plan_host_name(origin)};
    struct error error;

    trace(plan_host_name(mag), "ATTACH %s%s%s", link.string, attachment.origin ? " --from " : "",
          attachment.origin ? attachment.origin : "");
    if (mag_at(mag))
        mag_attach(mag_at(mag), &attachment, &error);
}

void radio_indicate_handover(const struct radio *radio, int target)
{
    struct error error;

    trace(plan_host_name(radio->at), "HANDOVER %s %s", radio_name(radio).string,
          plan_host_name(target));
    mag_indicate_handover(mag_at(radio->at),
                          text_hex(link_address_bytes(&radio->station.link_address)).string,
                          plan_host_name(target), ++world.tickets, &error);
}
