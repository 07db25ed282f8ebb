/*
 * Raw and UDP sockets, in the family of their address. All are non-blocking. Above IP, the kernel
 * computes only the checksums of ICMPv6 and UDP.
 */
#pragma once

#include "base/address.h"
#include "wire/icmp.h"

enum {
    RAW_MAX_EXTENSIONS = 1024,
    RAW_BATCH = 64, /* packets in one system call */
    RAW_CAUSE_UNKNOWN = -1,
};

struct raw_packet {
    /* As it was on the wire, apart from reassembly. An IPv4 header is converted to this form. */
    struct ipv6_header header;
    unsigned interface;
    uint16_t port; /* the sender's, in UDP */
    struct bytes payload;
    size_t extensions_size;
    uint8_t extensions[RAW_MAX_EXTENSIONS];
};

struct raw_options {
    uint8_t traffic_class;
    uint16_t port;                    /* in UDP */
    struct bytes destination_options; /* a whole extension header */
    struct bytes header;              /* goes before the payload */
};

/*
 * It takes some megabytes, so do not put it on the stack. Only the parts that packets fill are ever
 * touched.
 */
struct raw_batch {
    struct raw_packet packets[RAW_BATCH];
    uint8_t buffers[RAW_BATCH][IPV6_MAX_PAYLOAD + 1 + 192]; /* staggered across the cache's sets */
};

/* One place in a queue of sends. What it points to must last until it is sent. */
struct raw_outgoing {
    int socket;
    int result; /* afterwards: 0 or an errno value */
    struct in6_addr destination;
    struct bytes payload;
    struct raw_options options;
};

/* An ICMP error about a packet that we sent. */
struct raw_report {
    struct icmp_error error;
    struct in6_addr destination;
    struct bytes payload; /* as much as was quoted */
};

/* Sends from `local`, and receives what is addressed to it. Returns -1 on failure. */
int raw_open(uint8_t protocol, const struct in6_addr *local, struct error *error);
/* Its packets use only this interface, whatever route is best. 0 allows any. */
void raw_confine(int socket, unsigned interface);
int raw_open_udp(uint16_t port, const struct in6_addr *local, struct error *error);
/* Returns false when nothing is waiting. The payload is somewhere in `buffer`. */
bool raw_receive(int socket, uint8_t protocol, uint8_t buffer[static IPV6_MAX_PAYLOAD],
                 struct raw_packet *packet);
/*
 * Takes what is waiting, up to RAW_BATCH, and returns how many; with 0, errno says why. The payload
 * of packets[i] is somewhere in buffers[i].
 */
size_t raw_receive_batch(int socket, uint8_t protocol, struct raw_batch *batch);
/* Writes the packet out whole again, to be quoted in an ICMP error. */
void raw_rebuild(struct writer *writer, const struct raw_packet *packet);
/* Returns 0 or an errno value. */
int raw_send(int socket, const struct in6_addr *destination, struct bytes payload,
             const struct raw_options *options);
/* Sends a queue of any length in order, and sets every result. */
void raw_send_batch(struct raw_outgoing *queue, size_t count);
/*
 * The same, but it stops at a failure and returns how many went. The next one has its result, or
 * RAW_CAUSE_UNKNOWN: Linux tells the cause only for the first packet of a call.
 */
size_t raw_send_until_failure(struct raw_outgoing *queue, size_t count);

/* Without fragments, a packet beyond the path MTU fails with EMSGSIZE. They are on by default. */
void raw_allow_fragments(int socket, const struct in6_addr *of_its_family, bool allowed);
/*
 * Sends an IPv6 packet in fragments of at most `mtu` bytes, for a path whose MTU the kernel does
 * not know. The packet's socket is not used, and it has no `header`. Returns 0 or an errno value.
 */
int raw_send_fragments(const struct in6_addr *local, unsigned interface, uint8_t protocol,
                       const struct raw_outgoing *packet, unsigned mtu);

/* Makes the socket learn path MTUs and queue ICMP errors, which the caller must then read. */
void raw_enable_reports(int socket, const struct in6_addr *of_its_family);
bool raw_receive_report(int socket, uint8_t buffer[static IPV6_MINIMUM_MTU],
                        struct raw_report *report);

/* A socket that only sends ICMPv6, from `local` or, without it, from what suits each packet. */
int raw_open_icmp(const struct in6_addr *local, struct error *error);
/* Returns whether an error was allowed and went out. */
bool raw_send_icmp_error(int socket, struct icmp_error error, struct bytes invoking);

/* The path MTU that the kernel knows, or 0 if there is no route. */
unsigned raw_path_mtu(const struct in6_addr *local, unsigned interface,
                      const struct in6_addr *remote);
