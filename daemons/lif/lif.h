/*
 * A logical interface (RFC 7847): the host sees one Ethernet interface, and each frame that it
 * sends leaves on the radio that its flow belongs to. This core does no I/O.
 */
#pragma once

#include "daemons/core/platform.h"
#include "daemons/forward/table.h"
#include "daemons/lif/config.h"
#include "net/links.h"
#include "wire/classify.h"
#include "wire/neighbor.h"

enum {
    LIF_MAX_NEIGHBOR_REQUESTS = 16,
};

/* A row of the LIF table (RFC 7847 5.2). */
struct lif_radio {
    const char *name;
    struct link_state link;
    bool advertised; /* a router has been heard since the carrier came */
    struct nd_station router;
    nanoseconds router_until;
    uint32_t advertised_mtu; /* 0 if none */
    size_t prefix_count;
    struct lif_prefix {
        struct prefix prefix;
        nanoseconds valid_until, preferred_until;
    } prefixes[ND_MAX_PREFIXES];
    struct in6_addr ipv4_address; /* what DHCP last offered or gave here; zero if nothing */
    bool has_neighbour; /* ARP or DHCP has shown `router.link_address` since the carrier came */
    /* The addresses that were last asked for here, by Neighbor Solicitation or ARP. */
    struct lif_neighbor_request {
        struct in6_addr target;
        nanoseconds open_until;
    } requests[LIF_MAX_NEIGHBOR_REQUESTS];
    size_t next_request;
    struct timer solicitation;
    unsigned solicitations_left;
    uint64_t packets_in, packets_out;
    struct lif *lif;
};

struct lif_rule {
    char name[LIF_MAX_RULE_NAME + 1];
    struct selector selector;
    struct lif_radio *radio;
    unsigned priority;
    bool configured; /* by the file, not by pmipctl */
    uint64_t packets_in, packets_out;
};

struct lif {
    struct platform *platform;
    const struct lif_config *config;
    struct link_address address; /* the one that the host sees */
    void (*transmit)(struct lif *lif, const struct lif_radio *radio, struct bytes frame);
    struct lif_radio radios[LIF_MAX_RADIOS];
    size_t radio_count;
    struct fragment_memory fragments;
    /* The flow table, used when the LMA decides where flows go. */
    struct table flows_by_key;
    struct list flows; /* the one with the oldest downlink first */
    /* The rules, used when the node decides. */
    struct lif_rule rules[LIF_MAX_RULES]; /* the one that wins first */
    size_t rule_count;
};

#define LIF_EACH_RADIO(radio, lif)                                                            \
    for (struct lif_radio *radio = (lif)->radios; radio < (lif)->radios + (lif)->radio_count; \
         radio++)

/* The caller then fills in `address` and `transmit`. */
void lif_init(struct lif *lif, struct platform *platform, const struct lif_config *config);
void lif_reconfigure(struct lif *lif, const struct lif_config *config);
void lif_free(struct lif *lif);

/* A frame from the host. It is rewritten in place for each radio that carries it. */
void lif_uplink(struct lif *lif, uint8_t *data, size_t size);
/* A frame from a radio. It is rewritten in place; the result says whether the host gets it. */
bool lif_downlink(struct lif_radio *radio, uint8_t *data, size_t size);
