/* From an IP packet to the Mobility Header in it: extension headers, fragments, ESP and copies. */
#pragma once

#include "base/list.h"
#include "base/table.h"
#include "conformance/audit/audit.h"

struct datagram {
    struct in6_addr source, destination;
    /* The ends that the checksum covers, which extension headers can change (RFC 6275 6.1.1). */
    struct in6_addr origin, target;
    bool home_address_option, type_2_routing;
    uint8_t hop_limit;
    bool in_esp, foreign_association; /* one that is not meant for its two ends */
    struct esp_header esp;
    bool in_udp, no_udp_checksum; /* over IPv4 */
    uint16_t source_port, destination_port;
    struct bytes bytes; /* from the Mobility Header on */
    bool cut;           /* the capture lacks the rest */
};

/* False unless the packet holds, or completes, a Mobility Header. */
bool datagram_read(struct audit *audit, const struct audit_packet *packet,
                   struct datagram *datagram);

enum {
    FRAGMENTS_MAX_PACKETS = 256, /* being put together at once */
    FRAGMENTS_MAX_SIZE = 4096,   /* twice the largest Mobility Header */
};

struct fragment {
    struct fragment_key {
        struct in6_addr source, destination;
        uint32_t identification;
    } key;
    size_t offset;
    bool more;
    struct bytes bytes;
};

/* Zeroed, it is empty. */
struct fragments {
    struct table table;
    struct list oldest_first;
    uint64_t given_up;
};

/* Reads an IPv6 Fragment header, and returns the protocol of the whole payload. */
uint8_t fragment_read_header(struct reader *reader, struct fragment *fragment);
/*
 * The whole payload, valid until the next call, if this fragment completes it. Else empty.
 * The audit, unless NULL, gets a note about each packet that is given up.
 */
struct bytes fragments_add(struct fragments *fragments, const struct fragment *fragment,
                           nanoseconds time, struct audit *audit);
bool fragments_begun(const struct fragments *fragments, const struct fragment_key *key);
/* The packet is of no interest: it is not put together, and not missed. */
void fragments_dismiss(struct fragments *fragments, const struct fragment_key *key);
/* How many packets have been given up, or still lack a fragment. */
uint64_t fragments_incomplete(const struct fragments *fragments);
void fragments_finish(struct fragments *fragments, struct audit *audit);

/* Zeroed, it is empty. */
struct copies {
    struct sightings *sightings;
};

/* How a message stands to the last one with the same bytes. */
struct repeat {
    uint64_t frame; /* of that one */
    nanoseconds delay;
    bool elsewhere; /* on another interface, or with another hop limit */
    bool is_copy;   /* if the capture has one clock */
    size_t position;
};

/* Remembers the message, and says whether the capture has already shown this transmission. */
bool copies_seen(struct copies *copies, const struct audit_packet *packet,
                 const struct datagram *datagram);
/* The same in steps, after the first of which the memory is fetched. It returns the digest. */
uint64_t copies_expect(struct copies *copies, const struct datagram *datagram);
bool copies_find(const struct copies *copies, const struct audit_packet *packet,
                 const struct datagram *datagram, uint64_t digest, struct repeat *repeat);
void copies_add(struct copies *copies, const struct audit_packet *packet,
                const struct datagram *datagram, uint64_t digest);
/* The message last added accepts the PBU in that frame. */
void copies_mark_acceptance(struct copies *copies, uint64_t request_frame);
bool copies_was_accepted(const struct copies *copies, const struct repeat *repeat);
void copies_free(struct copies *copies);
