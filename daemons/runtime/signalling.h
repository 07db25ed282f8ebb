/* The Mobility Header socket. It applies RFC 6275 9.2, so a core sees only valid messages. */
#pragma once

#include "daemons/runtime/loop.h"
#include "daemons/runtime/platform.h"

struct signalling {
    struct platform *platform;
    struct loop *loop;
    struct in6_addr address;
    int socket, icmp;
    uint8_t draft_type; /* what stands on the wire for the codec's MH_EXPERIMENTAL */
    /* What the daemon speaks with this peer. */
    const struct mh_vocabulary *(*vocabulary)(void *context, const struct in6_addr *peer);
    void (*receive)(void *context, const struct in6_addr *source, const struct mh_message *message);
    /* Whether peers can be behind this interface, as opposed to mobile nodes. */
    bool (*from_transport)(void *context, unsigned interface);
    void *context;
};

/* The caller fills in all but the sockets. Closing is right after a failure too. */
bool signalling_open(struct signalling *signalling, struct error *error);
/* Takes the messages that are waiting. The context is the struct signalling. */
void signalling_read(void *context);
void signalling_send(struct signalling *signalling, const struct in6_addr *destination,
                     const struct mh_message *message);
void signalling_close(struct signalling *signalling);
