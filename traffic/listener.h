/* A UDP socket for both address families that tells when, where and how each datagram came. */
#pragma once

#include "traffic/tally.h"

struct listener {
    int socket;
    uint16_t port;
    /* The two ends of the last datagram. */
    struct sockaddr_in6 peer;
    struct in6_addr local;
    struct {
        unsigned index;
        char name[IF_NAMESIZE];
    } interfaces[64]; /* a cache: asking for a name costs three system calls */
};

/* Ends the program if it fails. */
void listener_open(struct listener *listener, uint16_t port);
/* Listens on a UDP socket of either family that is already bound. */
void listener_adopt(struct listener *listener, int descriptor);
/* Writes the start of the next payload. False if none is waiting. */
bool listener_read(struct listener *listener, struct writer *payload, struct arrival *arrival);
/* Sends a payload back along the last datagram's five-tuple. False if the kernel refuses. */
bool listener_reply(struct listener *listener, struct bytes payload);
/* Returns how many datagrams overflowed the socket. */
uint32_t listener_close(struct listener *listener);
