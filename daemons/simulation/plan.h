/* What a domain consists of, and its daemons' configurations. Seeds share a few hundred plans. */
#pragma once

#include "daemons/lma/config/config.h"
#include "daemons/mag/config/config.h"

enum {
    PLANS = 256,
    MAX_MAGS = 3,
    LMA = MAX_MAGS, /* among the hosts */
    HOSTS,
    NOWHERE = -1,
    MAX_NODES = 3,
    MAX_RADIOS = 2, /* of one node */
    WANS = 2,
    WAN_ADDRESSES = 16, /* that one uplink goes through */
    /* Pools are small, so that a prefix that is freed too early soon has another owner. */
    POOL_SIZE = 16,
    OVERLAPPING_TABLE = 100,
    HOME_NUMBERS = 5 * POOL_SIZE,
};

#define LIFETIME (24 * SECOND)
#define DELETE_DELAY (10 * SECOND)
#define MAX_TIMEOUT (4 * SECOND)

struct node_plan {
    char name[32];
    int radios;
    unsigned families, prefix_count;
    bool fixed, shares, probed, decides, delegated, overlaps, multipath;
    bool gains_prefixes; /* an attached interface may be given a prefix of the other */
};

struct mag_plan {
    enum dialect dialect;
    bool over_ipv4, has_wans, wan_over_ipv4[WANS];
};

struct plan {
    int mag_count, node_count;
    bool extended, timestamps, fast;
    bool infinite_flows; /* the draft's flows have an infinite lifetime */
    struct mag_plan mags[MAX_MAGS];
    struct node_plan nodes[MAX_NODES];
    char *texts[HOSTS];
    struct lma_config *lma_config;
    struct mag_config *mag_configs[MAX_MAGS];
};

/*
 * Parsed when it is first needed. An extended plan is the seed's usual one with further settings.
 * New features go there, so that a seed that has once failed keeps its domain.
 */
const struct plan *plan_for(uint64_t seed, bool extended);
void plans_free(void);

const char *plan_host_name(int host);
const char *plan_technology(int radio);
struct in6_addr plan_host_address(int host, bool ipv4);
struct in6_addr plan_correspondent(bool ipv4);
struct in6_addr plan_wan_address(int mag, int wan, unsigned generation, bool ipv4);
/* The host that an address of either kind belongs to. */
int plan_host_at(const struct in6_addr *address);
/* NOWHERE for a host's own address. */
int plan_wan_at(const struct in6_addr *address);
struct link_address plan_link_address(int node, int radio);
/* Each prefix and IPv4 address that a node can get has its own, below HOME_NUMBERS. */
size_t plan_home_number(const struct node_plan *node, const struct prefix *home);
