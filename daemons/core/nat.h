/*
 * A path whose MAG is behind a NAT. RFC 8278 1 counts on UDP to cross one, and no RFC says how.
 *
 * The NAT has one mapping for the path's signalling and one for its data. The LMA gives the MAG a
 * cookie in the PBA, and the MAG keeps both mappings alive by sending the cookie through each: in
 * its Heartbeat Requests, and in a keepalive to the data port, which the LMA sends back. The LMA
 * sends to the ports from which it has last had the cookie, so no other packet can move the path.
 */
#pragma once

#include "daemons/core/heartbeat.h"

/* One for each pair of addresses, shared by all the bindings that use the path. */
struct nat_path {
    struct table_link by_ends;
    struct nat_ends {
        struct in6_addr local, peer;
    } ends;
    struct platform *platform;
    unsigned holders;
    uint64_t cookie;     /* 0 until nat_expect or nat_keep_alive */
    nanoseconds refresh; /* the longest time between two keepalives */
    bool confirmed;      /* keepalives arrive at the data port */
    struct timer timer;
    /* Set by the core. At the LMA a port has changed; at the MAG the keepalives go unanswered. */
    void (*changed)(void *core, const struct nat_path *path);
    void *core;
    struct list users; /* the core's own, so that `changed` need not search for them */

    /* At the LMA. A port is 0 until the cookie has come from it. */
    struct nat_peer {
        struct in6_addr inside; /* the MAG's own address */
        uint8_t binding_id;
        uint16_t signalling_port, data_port;
        bool fixed_ports; /* the cookie counts only if it comes from the well-known ports */
    } peer;

    /* At the MAG. */
    struct heartbeat *heartbeat;
    unsigned unanswered;
};

/* As heartbeat_follow. */
void nat_follow(struct platform *platform, struct nat_path **held, const struct in6_addr *local,
                const struct in6_addr *peer);
/* The LMA's path to this public address, or NULL. */
struct nat_path *nat_find(const struct platform *platform, const struct in6_addr *peer);

/* The cookie is the content of an Experimental option (RFC 5096). A message without one gives 0. */
uint64_t nat_read_cookie(const struct mh_message *message);

/* The LMA expects keepalives with this cookie, and sends to the peer's ports until they differ. */
void nat_expect(struct nat_path *path, uint64_t cookie, nanoseconds refresh, struct nat_peer peer);
/* Whether the LMA has had a keepalive, or begun to expect one, within three refresh times. */
bool nat_is_alive(const struct nat_path *path);
/* The MAG sends keepalives with this cookie. If the cookie is new, the first leave at once. */
void nat_keep_alive(struct nat_path *path, uint64_t cookie, nanoseconds refresh);

/* For each valid message that has come over UDP. */
void nat_note_signalling(struct platform *platform, const struct in6_addr *source, uint16_t port,
                         const struct mh_message *message);
/* Takes a datagram for the data port if it is a keepalive. It changes no forwarding entry. */
bool nat_take_keepalive(struct platform *platform, const struct in6_addr *local,
                        const struct in6_addr *source, uint16_t port, struct bytes datagram);
