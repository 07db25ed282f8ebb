/* The Mobility Header's sockets. They apply RFC 6275 9.2, so a core sees only valid messages. */
#pragma once

#include "daemons/os/loop.h"

#include "daemons/core/platform.h"
#include "daemons/os/ipsec/security.h"
#include "daemons/os/signalling/authenticator.h"

/* Protocol 135 over IPv6, or UDP over IPv4 (RFC 5844 4). */
struct signalling_socket {
    struct list_link link;
    struct signalling *signalling;
    struct in6_addr local;
    int plain, esp, icmp; /* the last two may be -1 */
};

enum {
    SIGNALLING_ODD_PORTS = 64
};

struct signalling {
    struct platform *platform;
    struct loop *loop;
    struct protection *protection;

    uint8_t draft_type; /* what stands on the wire for the codec's MH_EXPERIMENTAL */
    /* The messages and options that are understood from this peer. */
    const struct mh_features *(*features)(void *context, const struct in6_addr *peer);
    enum checksum (*checksum)(void *context, const struct in6_addr *peer);
    void (*receive)(void *context, const struct in6_addr *source, const struct mh_message *message);
    /* Whether peers can be behind this interface, as opposed to mobile nodes. */
    bool (*from_transport)(void *context, unsigned interface);
    void (*before_sending)(void *context);
    void *context;
    bool answers_in_batches; /* replies are sent when the whole received batch is processed */
    bool answers_pbus;       /* as an LMA does */

    struct list sockets;
    struct authenticator authenticator;
    bool reading;
    struct {
        size_t count;
        struct raw_outgoing packets[RAW_BATCH];
        uint8_t buffers[RAW_BATCH][MH_MAX_SIZE + SECURITY_MAX_OVERHEAD];
    } outbox;
    /* Set while a message is processed, so that a reply leaves from the socket of its arrival. */
    const struct signalling_socket *arrival;
    const struct in6_addr *arrival_source;
    /* The last peers that have sent from another port than 5436, to which answers must go. */
    struct signalling_port {
        struct in6_addr peer;
        uint16_t number;
    } odd_ports[SIGNALLING_ODD_PORTS];
    size_t odd_port_count;
};

/* The caller fills in the first group of members. Does nothing for a zero address. */
bool signalling_listen(struct signalling *signalling, const struct in6_addr *local,
                       unsigned interface, struct error *error);
void signalling_stop_listening(struct signalling *signalling, const struct in6_addr *local);
/* Takes the messages that are waiting. */
void signalling_read(struct signalling *signalling);
/* With a zero `local`, the address is the daemon's. */
void signalling_send(struct signalling *signalling, const struct in6_addr *local,
                     const struct in6_addr *destination, const struct mh_message *message);
/* Whether the peer's last message came from another UDP port than the well-known one. */
bool signalling_port_is_odd(struct signalling *signalling, const struct in6_addr *peer);
void signalling_close(struct signalling *signalling);
