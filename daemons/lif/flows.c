#include "daemons/lif/flows.h"

#include <stdlib.h>

#include "daemons/lif/radio.h"

/* The table compares bytes, so the padding is cleared too. */
static void flow_key(const struct packet_key *packet, struct packet_key *key)
{
    memset(key, 0, sizeof(*key));
    key->format = packet->format;
    key->source = packet->source;
    key->destination = packet->destination;
    key->source_port = packet->source_port;
    key->destination_port = packet->destination_port;
    key->protocol = packet->protocol;
    key->has_protocol = packet->has_protocol;
    key->has_ports = packet->has_ports;
}

static void remove_flow(struct lif *lif, struct lif_flow *flow)
{
    table_remove(&lif->flows_by_key, &flow->by_key);
    list_remove(&lif->flows, &flow->by_age);
    free(flow);
}

void lif_flows_trim(struct lif *lif)
{
    LIST_EACH(struct lif_flow, flow, &lif->flows, by_age) {
        if (lif_now(lif) - flow->last_downlink < lif->config->flow_timeout) {
            if (lif->flows.count <= lif->config->max_flows)
                return;
            journal_count(&lif->platform->journal, COUNT_FLOWS_EVICTED);
        }
        remove_flow(lif, flow);
    }
}

struct lif_flow *lif_flows_find(struct lif *lif, const struct packet_key *key)
{
    struct packet_key wanted;

    flow_key(key, &wanted);
    lif_flows_trim(lif);
    return TABLE_FIND(&lif->flows_by_key, &wanted, sizeof(wanted), struct lif_flow, by_key);
}

struct lif_radio *lif_flow_radio(const struct lif_flow *flow)
{
    return lif_now(flow->radio->lif) < flow->returned_until ? flow->previous : flow->radio;
}

static void move(struct lif_flow *flow, struct lif_radio *radio)
{
    struct lif *lif = radio->lif;
    struct selector selector = selector_of_flow(&flow->key);
    struct text text = text_format("%s, from %s to %s", selector_text(&selector).string,
                                   flow->radio->name, radio->name);

    flow->previous = flow->radio;
    flow->radio = radio;
    flow->settled_at = lif_now(lif) + lif->config->settle_time;
    journal_count(&lif->platform->journal, COUNT_FLOWS_FOLLOWED);
    journal_record(&lif->platform->journal, &(struct journal_event){
                                                .kind = "flow-followed",
                                                .text = text.string,
                                                .routine = true,
                                                .provokable = true,
                                            });
}

/*
 * A packet on the radio that a flow has just left is either late, or the first of a move back. That
 * radio's MAG serves the flow in both cases, so the uplink follows it for a short time. The move
 * counts as real only if packets still come there after `settled_at`.
 */
static void follow(struct lif_flow *flow, struct lif_radio *radio)
{
    nanoseconds now = lif_now(radio->lif);

    flow->returned_until = 0;
    if (radio == flow->previous && now < flow->settled_at)
        flow->returned_until = now + radio->lif->config->settle_time;
    else if (radio != flow->radio)
        move(flow, radio);
}

void lif_flows_note_downlink(struct lif_radio *radio, const struct packet_key *key)
{
    struct lif *lif = radio->lif;
    struct lif_flow *flow = lif_flows_find(lif, key);

    if (flow) {
        list_remove(&lif->flows, &flow->by_age);
        follow(flow, radio);
    } else {
        flow = memory_new(sizeof(*flow));
        flow->radio = radio;
        flow_key(key, &flow->key);
        table_insert(&lif->flows_by_key, &flow->by_key, &flow->key, sizeof(flow->key));
    }
    flow->last_downlink = lif_now(lif);
    flow->packets_in++;
    list_append(&lif->flows, &flow->by_age);
}

void lif_flows_forget(struct lif *lif, const struct lif_radio *radio)
{
    LIST_EACH(struct lif_flow, flow, &lif->flows, by_age) {
        if (!radio || flow->radio == radio) {
            remove_flow(lif, flow);
        } else if (flow->previous == radio) {
            flow->previous = NULL;
            flow->returned_until = 0;
        }
    }
}
