#include "daemons/lif/lif.h"

#include "daemons/lif/advertisement.h"
#include "daemons/lif/flows.h"
#include "daemons/lif/radio.h"
#include "daemons/lif/rules.h"

void lif_init(struct lif *lif, struct platform *platform, const struct lif_config *config)
{
    memset(lif, 0, sizeof(*lif));
    lif->platform = platform;
    lif->radio_count = config->radios.count;
    LIF_EACH_RADIO(radio, lif)
        radio->lif = lif;
    lif_reconfigure(lif, config);
}

void lif_reconfigure(struct lif *lif, const struct lif_config *config)
{
    lif->config = config;
    for (size_t i = 0; i < lif->radio_count; i++)
        lif->radios[i].name = config->radios.items[i];
    if (config->decider == LIF_NODE_DECIDES)
        lif_flows_forget(lif, NULL);
    lif_rules_configure(lif);
}

void lif_free(struct lif *lif)
{
    LIF_EACH_RADIO(radio, lif)
        timer_stop(&lif->platform->timers, &radio->solicitation);
    lif_flows_forget(lif, NULL);
    table_free(&lif->flows_by_key);
}

static void send_on(struct lif_radio *radio, struct lif_frame *frame)
{
    lif_frame_set_source(frame, &radio->link.address);
    lif_radio_send(radio, written(&frame->whole));
}

/*
 * Link-wide frames go out on every radio, but a Neighbor Advertisement or ARP reply goes only to
 * the radio on which it was asked for.
 */
static bool send_on_link(struct lif *lif, struct lif_frame *frame)
{
    bool asked = false, sent = false;

    if (frame->kind == LIF_FRAME_NEIGHBOR_REPLY && !lif_frame_is_multicast(frame))
        LIF_EACH_RADIO(radio, lif)
            asked |= lif_radio_has_asked(radio, &frame->target);
    LIF_EACH_RADIO(radio, lif) {
        if (asked ? lif_radio_has_asked(radio, &frame->target) : radio->link.carrier) {
            send_on(radio, frame);
            sent = true;
        }
    }
    return sent;
}

/* `key` is that of the downlink, as selectors and the flow table have it. */
static struct lif_radio *choose_radio(struct lif *lif, const struct packet_key *key)
{
    struct lif_rule *rule;
    struct lif_flow *flow;

    switch (lif->config->decider) {
    case LIF_NODE_DECIDES:
        rule = lif_rules_match(lif, key);
        if (!rule)
            break;
        rule->packets_out++;
        return rule->radio;
    case LIF_LMA_DECIDES:
        flow = lif_flows_find(lif, key);
        if (!flow)
            break;
        flow->packets_out++;
        return lif_flow_radio(flow);
    }
    return lif_default_radio(lif, &key->destination, &key->source);
}

/*
 * RFC 7847 5.1: whichever router the host has picked, the frame goes to the router of the flow's
 * radio.
 */
static void address_to_router(const struct lif_radio *radio, struct lif_frame *frame)
{
    if (!(radio->advertised || radio->has_neighbour) || lif_frame_is_multicast(frame) ||
        link_address_equal(&frame->ethernet.destination, &radio->router.link_address))
        return;
    LIF_EACH_RADIO(other, radio->lif)
        if (link_address_equal(&frame->ethernet.destination, &other->router.link_address))
            lif_frame_set_destination(frame, &radio->router.link_address);
}

static bool send_in_flow(struct lif *lif, struct lif_frame *frame)
{
    struct lif_radio *radio;
    struct packet_key key;

    if (frame->kind == LIF_FRAME_DHCP) {
        /* Every MAG acts as the same DHCP server, and any other MAG would refuse this address. */
        radio = lif_default_radio(lif, &frame->target, &in6addr_any);
    } else if (frame->kind != LIF_FRAME_DATA ||
               !packet_classify(&lif->fragments, frame->packet, &key)) {
        radio = lif_default_radio(lif, &in6addr_any, &in6addr_any);
    } else if (IN6_IS_ADDR_LINKLOCAL(&key.destination) &&
               lif->config->decider == LIF_NODE_DECIDES) {
        /*
         * Rules apply only to flows through the domain, so that "any" does not match packets for an
         * on-link neighbour.
         */
        radio = lif_default_radio(lif, &key.source, &key.destination);
    } else {
        packet_key_reverse(&key);
        radio = choose_radio(lif, &key);
    }
    if (!radio)
        return false;
    address_to_router(radio, frame);
    send_on(radio, frame);
    return true;
}

/* Whether one radio carries the frame, as opposed to all. */
static bool is_in_flow(const struct lif_frame *frame)
{
    if (frame->kind == LIF_FRAME_DHCP)
        return frame->dhcp_type != DHCP4_DISCOVER;
    return !lif_frame_is_multicast(frame) &&
           (frame->kind == LIF_FRAME_DATA || frame->kind == LIF_FRAME_OTHER);
}

void lif_uplink(struct lif *lif, uint8_t *data, size_t size)
{
    struct journal *journal = &lif->platform->journal;
    struct lif_frame frame;

    if (!lif_frame_read(data, size, &frame)) {
        journal_drop(journal, DROP_MALFORMED_PACKET, "%zu bytes from the host", size);
        return;
    }

    bool in_flow = is_in_flow(&frame);

    if (in_flow ? send_in_flow(lif, &frame) : send_on_link(lif, &frame))
        journal_count(journal, COUNT_UPLINK);
    else if (in_flow)
        journal_drop(journal, DROP_NO_RADIO, "no radio has carrier");
}

static bool is_for_us(const struct lif_radio *radio, const struct lif_frame *frame)
{
    /*
     * Two radios on one segment hear each other's frames, which would fail the host's duplicate
     * address detection.
     */
    LIF_EACH_RADIO(other, radio->lif)
        if (other->link.exists && link_address_equal(&frame->ethernet.source, &other->link.address))
            return false;
    return lif_frame_is_multicast(frame) ||
           link_address_equal(&frame->ethernet.destination, &radio->link.address) ||
           link_address_equal(&frame->ethernet.destination, &radio->lif->address);
}

static void note_data(struct lif_radio *radio, const struct lif_frame *frame)
{
    struct lif *lif = radio->lif;
    struct lif_rule *rule;
    struct packet_key key;

    if (lif_frame_is_multicast(frame) || !packet_classify(&lif->fragments, frame->packet, &key))
        return;
    switch (lif->config->decider) {
    case LIF_LMA_DECIDES:
        lif_flows_note_downlink(radio, &key);
        break;
    case LIF_NODE_DECIDES:
        rule = lif_rules_match(lif, &key);
        if (rule)
            rule->packets_in++;
        break;
    }
}

/* A MAG offers no address but the one that it holds for the node (RFC 5844 3.4.1). */
static void note_dhcp(struct lif_radio *radio, const struct lif_frame *frame)
{
    if (frame->dhcp_type == DHCP4_NAK)
        radio->ipv4_address = in6addr_any;
    else if ((frame->dhcp_type == DHCP4_OFFER || frame->dhcp_type == DHCP4_ACK) &&
             address_to_ipv4(&frame->target).s_addr != INADDR_ANY)
        radio->ipv4_address = frame->target;
}

static void learn_from(struct lif_radio *radio, struct lif_frame *frame)
{
    if (frame->is_arp || frame->kind == LIF_FRAME_DHCP)
        lif_radio_note_neighbour(radio, &frame->ethernet.source);
    switch (frame->kind) {
    case LIF_FRAME_DHCP:
        note_dhcp(radio, frame);
        break;
    case LIF_FRAME_DATA:
        note_data(radio, frame);
        break;
    case LIF_FRAME_NEIGHBOR_REQUEST:
        lif_radio_note_neighbor_request(radio, &frame->target);
        break;
    case LIF_FRAME_ADVERTISEMENT:
        lif_advertisement_merge(radio, frame);
        break;
    case LIF_FRAME_NEIGHBOR_REPLY:
    case LIF_FRAME_SOLICITATION:
    case LIF_FRAME_OTHER:
        break;
    }
}

bool lif_downlink(struct lif_radio *radio, uint8_t *data, size_t size)
{
    struct journal *journal = &radio->lif->platform->journal;
    struct lif_frame frame;

    if (!lif_frame_read(data, size, &frame)) {
        journal_drop(journal, DROP_MALFORMED_PACKET, "%zu bytes on %s", size, radio->name);
        return false;
    }
    if (!is_for_us(radio, &frame))
        return false;
    /*
     * A frame that was received before the radio lost its carrier is delivered, but does not steer
     * the uplink.
     */
    if (radio->link.carrier)
        learn_from(radio, &frame);
    if (!lif_frame_is_multicast(&frame))
        lif_frame_set_destination(&frame, &radio->lif->address);
    lif_frame_set_client(&frame, &radio->link.address, &radio->lif->address);
    radio->packets_in++;
    journal_count(journal, COUNT_DOWNLINK);
    return true;
}
