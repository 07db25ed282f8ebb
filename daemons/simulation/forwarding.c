/* Once the network is quiet, a packet passes by each way that either side may send it. */
#include "daemons/forward/bundle.h"
#include "daemons/forward/verdict.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/simulation/world.h"

/* One packet between a node and a correspondent. */
struct probe {
    const struct node *node;
    const struct prefix *home;
    const struct host *sender;
    struct forward_packet packet;
};

static struct probe probe_for(const struct node *node, const struct prefix *home,
                              const struct host *sender)
{
    struct probe probe = {node, home, sender, {.ipv4 = prefix_is_ipv4(home)}};
    bool downlink = sender->index == LMA;
    struct in6_addr correspondent = plan_correspondent(probe.packet.ipv4);

    probe.packet.source = downlink ? correspondent : home->address;
    probe.packet.destination = downlink ? home->address : correspondent;
    if (probe.packet.ipv4)
        forward_packet_set_vrf(&probe.packet, address_vrf(&home->address));
    return probe;
}

static const char *fate(const struct probe *probe, const struct tunnel *tunnel)
{
    const struct host *receiver = &world.hosts[plan_host_at(&tunnel->peer)];
    struct tunnel arrival = network_far_end(probe->sender, tunnel);
    struct forward_packet packet = probe->packet;
    struct verdict verdict =
        verdict_leaving(receiver->platform.forwarding, receiver->index == LMA ? ROLE_LMA : ROLE_MAG,
                        &arrival, &packet);

    if (!network_reaches(&arrival.peer) || !network_reaches(&arrival.local))
        return "takes an uplink that is gone";
    if (verdict.action != VERDICT_DELIVER)
        return verdict.action == VERDICT_DROP ? counter_name(verdict.reason)
                                              : "is held in a handover buffer";
    if (receiver->index == LMA) {
        const struct lma_prefix *bound = lma_prefix_find(the_lma(), &verdict.entry->key.prefix);

        return bound && node_named(lma_node_name(bound->node)) == probe->node
                   ? NULL
                   : "passes for another node's";
    }

    unsigned interface = verdict.entry->access->interface;
    const struct radio *radio = interface ? &world.radios[interface - 1] : NULL;

    return radio && radio->at == receiver->index && radio->node == probe->node
               ? NULL
               : "goes to a link without the node";
}

static void send_through(const struct probe *probe, const struct tunnel *tunnel)
{
    const char *failure = fate(probe, tunnel);

    expect(CHECK_FORWARDING, !failure, "a packet of %s from %s to %s: %s",
           prefix_text(probe->home).string, plan_host_name(probe->sender->index),
           address_text(&tunnel->peer).string, failure);
}

static void send_by(const struct probe *probe, const struct forward_path *path)
{
    if (!path->bundle) {
        send_through(probe, &path->tunnel);
        return;
    }
    LIST_EACH(struct bundle_member, member, &path->bundle->members, link)
        if (member->in_use)
            send_through(probe, &member->path.tunnel);
}

static void check_entry(const struct host *host, const struct node *node, const struct prefix *home)
{
    struct probe probe = probe_for(node, home, host);
    struct verdict verdict = verdict_entering(
        host->platform.forwarding, host->index == LMA ? ROLE_LMA : ROLE_MAG, &probe.packet);

    if (!expect(CHECK_FORWARDING, verdict.entry, "%s has no tunnel for %s",
                plan_host_name(host->index), prefix_text(home).string))
        return;
    for (size_t i = 0; i < verdict.entry->path_count; i++)
        send_by(&probe, &verdict.entry->paths[i]);
}

static bool is_target(const struct radio *radio, const struct lma_target *target)
{
    const struct mag_session *session = radio_session(radio);

    return session && (target->technology ? target->technology == session->technology
                                          : plan_host_at(&target->mag) == radio->at);
}

static bool steers_to(const struct prefix *home, const struct lma_flow *flow, int mag)
{
    const struct forward_entry *entry = forward_find(the_lma()->platform->forwarding, home);

    for (size_t i = 0; entry && entry->steering && i < entry->steering->rule_count; i++) {
        const struct forward_rule *rule = &entry->steering->rules[i];

        for (size_t j = 0; rule->flow == &flow->forward && j < rule->path_count; j++)
            if (plan_host_at(&entry->paths[rule->paths[j]].tunnel.peer) == mag)
                return true;
    }
    return false;
}

static void check_flow(const struct lma_node *known, const struct lma_flow *flow,
                       const struct radio *radio)
{
    size_t missing = 0, count = 0;

    for (const struct lma_prefix *prefix = known->prefixes; prefix; prefix = prefix->next) {
        if (!prefix->in_use || !selector_reaches(&flow->rule.selector, &prefix->value))
            continue;
        count++;
        missing += !steers_to(&prefix->value, flow, radio->at);
    }
    expect(CHECK_FORWARDING, !missing, "the flow %s does not go to %s for %zu of %zu prefixes",
           flow->rule.name, radio_name(radio).string, missing, count);
}

static void check_flows(const struct radio *radio)
{
    const struct node *node = radio->node;
    const struct lma_node *known = lma_node_find(the_lma(), bytes_of_string(node->plan->name));

    /* No flow moves between two interfaces behind one MAG. */
    if (!known || !lma_flows_of(known) ||
        (node->plan->radios > 1 && node->radios[0].at == node->radios[1].at))
        return;
    for (size_t i = 0; i < lma_flows_of(known)->count; i++) {
        const struct lma_action *action = &lma_flows_of(known)->items[i]->rule.action;

        for (size_t j = 0; j < action->count; j++)
            if (is_target(radio, &action->targets[j]))
                check_flow(known, lma_flows_of(known)->items[i], radio);
    }
}

static void check_mag(const struct host *host)
{
    LIST_EACH(struct mag_session, session, &host->mag.sessions, in_mag) {
        const struct node *node = node_named(bytes_of_string(session->node->name));
        struct prefix homes[SESSION_MAX_HOMES];

        for (size_t i = mag_session_homes(session, homes); i-- > 0;)
            check_entry(host, node, &homes[i]);
    }
    LIST_EACH(struct forward_entry, entry, &host->platform.forwarding->entries, in_order)
        if (expect(CHECK_FORWARDING, entry->access->interface, "%s has %s on no link",
                   plan_host_name(host->index), prefix_text(&entry->key.prefix).string))
            check_entry(host, world.radios[entry->access->interface - 1].node, &entry->key.prefix);
}

void forwarding_check(void)
{
    LIST_EACH(struct lma_session, session, &the_lma()->sessions, in_cache) {
        const struct node *node = node_named(lma_node_name(session->node));

        for (const struct lma_prefix *prefix = session->node->prefixes; prefix;
             prefix = prefix->next)
            if (session->state == LMA_REGISTERED &&
                (lma_session_holds(session, &prefix->value) ||
                 forward_find(the_lma()->platform->forwarding, &prefix->value)))
                check_entry(&world.hosts[LMA], node, &prefix->value);
    }
    EACH_MAG(host)
        check_mag(host);
    EACH_RADIO(radio)
        if (radio->at != NOWHERE)
            check_flows(radio);
}
