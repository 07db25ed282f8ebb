/* Router Advertisements on one access link (RFC 5213 6.9.2, 6.12; timing by RFC 4861 6.2). */
#pragma once

#include "daemons/mag/base/mag.h"
#include "wire/neighbor.h"

struct mag_node;

struct mag_advertiser {
    struct timer timer;
    nanoseconds multicast_from; /* the earliest moment for the next multicast RA */
    unsigned initial_left;
    bool owes_answer;    /* a solicitation or a withdrawal awaits the binding */
    bool owes_multicast; /* a solicitation from the unspecified address awaits its answer */
    unsigned mtu;        /* as last advertised */
    /* The prefixes that have been advertised, and those that are being withdrawn. */
    size_t count;
    struct mag_advertised {
        struct prefix prefix;
        unsigned withdrawals_left; /* 0 while the prefix is valid */
    } prefixes[ND_MAX_PREFIXES];
    /* While a prefix is being withdrawn: the node whose record says so. It may have no session. */
    struct mag_node *withdrawing_from;
    struct list_link in_node;
};

/* The link's session is bound: advertises its prefixes, and withdraws any others. */
void mag_advertiser_announce(struct mag_link *link);
/* An earlier run has advertised the session's prefixes, so they too may have to be withdrawn. */
void mag_advertiser_inherit(struct mag_link *link);
/* An earlier run has not finished withdrawing the prefix from the node on this link. */
void mag_advertiser_inherit_withdrawal(struct mag_link *link, struct mag_node *node,
                                       const struct prefix *prefix);
void mag_advertiser_withdraw(struct mag_link *link);
/*
 * If the prefix was advertised, the next mag_advertiser_announce withdraws it. That is stored at
 * once, since the PBA for the session's other prefixes may not come before a crash.
 */
void mag_advertiser_withdraw_prefix(struct mag_link *link, const struct prefix *prefix);
void mag_advertiser_solicited(struct mag_link *link, bool from_unspecified);
/* RFC 5213 6.9.5: a new MTU is advertised at once. */
void mag_advertiser_check_mtu(struct mag_link *link);
/* Sends a pending RA at once, because the link is about to be freed. */
void mag_advertiser_flush(struct mag_link *link);
/*
 * Stops advertising without withdrawing anything: the node has left, and keeps its prefixes at its
 * next MAG.
 */
void mag_advertiser_reset(struct mag_link *link);
