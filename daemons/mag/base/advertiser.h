/* Router Advertisements on one access link (RFC 5213 6.9.2, 6.12; timing by RFC 4861 6.2). */
#pragma once

#include "daemons/mag/base/mag.h"
#include "wire/neighbor.h"

struct mag_advertiser {
    struct timer timer;
    nanoseconds multicast_from; /* the earliest moment for the next one to all nodes */
    unsigned initial_left;
    bool owes_answer; /* to a solicitation that came while there was no binding */
    unsigned mtu;     /* as last advertised */
    /* What the node has been told, and what is being taken back. */
    size_t count;
    struct mag_advertised {
        struct prefix prefix;
        unsigned withdrawals_left; /* 0 while the prefix is valid */
    } prefixes[ND_MAX_PREFIXES];
};

/* The link's session is bound: advertises its prefixes, and withdraws any others. */
void mag_advertiser_announce(struct mag_link *link);
/* An earlier run has advertised the session's prefixes, so they too may have to be withdrawn. */
void mag_advertiser_inherit(struct mag_link *link);
void mag_advertiser_withdraw(struct mag_link *link);
void mag_advertiser_solicited(struct mag_link *link);
/* RFC 5213 6.9.5: a new MTU is advertised at once. */
void mag_advertiser_check_mtu(struct mag_link *link);
/* Sends now what is due, since there will be no later. */
void mag_advertiser_flush(struct mag_link *link);
/* The node is gone, and keeps its prefixes for wherever it turns up. */
void mag_advertiser_reset(struct mag_link *link);
