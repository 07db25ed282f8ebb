/*
 * The real cores of an LMA and two MAGs, with every extension in use, on a virtual clock. What a
 * parser accepts goes on into them, as it would in a daemon.
 */
#pragma once

#include "ci/fuzz/fuzz.h"
#include "daemons/lma/control/commands.h"
#include "daemons/mag/daemon.h"

#define DOMAIN_DHCP_SERVER "192.0.2.67"

enum domain_host {
    DOMAIN_LMA,
    DOMAIN_MAG1,
    DOMAIN_MAG2,
    DOMAIN_HOSTS,
};

/*
 * The first MAG's links. Each has the node of the same number, which is NUMBER@example.org at
 * 02:00:00:00:00:NUMBER. The first has both families, and also an interface at the second MAG.
 */
enum domain_link {
    LINK_DUAL = 1,
    LINK_RELAYED, /* DHCP goes to servers, for its IPv4 address and its delegated prefix */
    LINK_ROUTER,  /* the MAG delegates a prefix to it */
    LINK_MULTIPATH,
    LINK_VACANT, /* its node has not been heard yet */
    DOMAIN_LINKS = LINK_VACANT,
};

extern struct domain {
    struct lma_daemon lma;
    struct mag_daemon mags[2];
    /* Optional, and kept from one start to the next. */
    void (*overhear)(enum domain_host from, enum domain_host to, struct bytes message);
} domain;

/* The same state each time: every node but the last is registered. */
void domain_start(void);
/* The three steps of domain_start. */
void domain_open(void);
void domain_raise_links(void);
void domain_attach_nodes(void);
/* Sends a request of each kind, and leaves them on their way. */
void domain_stir(void);
/* Fails if a core leaves a timer or a forwarding entry behind. */
void domain_finish(void);

struct daemon *domain_daemon(enum domain_host host);
struct in6_addr domain_address(enum domain_host host, bool ipv4);
void domain_deliver(const struct in6_addr *source, enum domain_host to, struct bytes message);

/* The high bits of a step's choice say what follows the step. The low four are the target's. */
enum {
    DOMAIN_LOSE = 0x10,  /* the messages that are on their way */
    DOMAIN_PAUSE = 0x20, /* times 0 to 7: from no time at all to more than a lifetime */
};

void domain_go_on(uint8_t choice);
