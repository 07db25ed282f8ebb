/* What stands between the outer IP header and a tunnelled packet (RFC 5844 4, RFC 5845 7). */
#pragma once

#include "wire/cursor.h"

/* Each is a set of layers, outermost first. */
enum encapsulation {
    ENCAPSULATION_IP = 0,
    LAYER_UDP = 1 << 0,
    LAYER_TLV = 1 << 1, /* only in UDP */
    LAYER_GRE = 1 << 2, /* in UDP, only behind a TLV header */
    LAYER_KEY = 1 << 3, /* only in GRE */
};

enum {
    ENCAPSULATION_MAX_HEADER = 16
};

struct tunnel {
    struct in6_addr peer;
    unsigned encapsulation : 8;
    unsigned numbered : 1; /* set for a single packet that has a GRE sequence number */
    uint32_t sequence;
    uint32_t key_out, key_in; /* each chosen by its receiver */
    struct in6_addr local;    /* zero for the daemon's address */
};

const char *encapsulation_name(unsigned encapsulation);
bool encapsulation_parse(const char *name, unsigned *encapsulation);
/* The bytes that a packet grows by, the outer IP header included. */
unsigned encapsulation_overhead(const struct tunnel *tunnel);

/* Writes the headers after UDP's, or else after IP's, and returns the outer IP protocol. */
uint8_t encapsulation_wrap(struct writer *writer, const struct tunnel *tunnel, struct bytes packet);
/*
 * Returns the inner packet, and sets the tunnel's encapsulation and `key_in`. The result is empty
 * if the headers are malformed. A `quoted` payload comes from an ICMP error, and may be cut short.
 */
struct bytes encapsulation_unwrap(uint8_t protocol, struct bytes payload, bool quoted,
                                  struct tunnel *tunnel);
/* Whether a packet that came by `arrival` belongs to the tunnel. */
bool tunnel_admits(const struct tunnel *tunnel, const struct tunnel *arrival);
