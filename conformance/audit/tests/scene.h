/* Plays MAGs and an LMA to an audit. A draft is right until a test spoils it. */
#pragma once

#include "base/memory.h"
#include "base/tests/check.h"
#include "conformance/audit/audit.h"
#include "wire/ipv6.h"

struct draft {
    struct in6_addr source, destination;
    struct mh_message message;
    size_t patch_offset; /* this byte is changed after writing, by XOR with `patch` */
    uint8_t patch;
    bool bad_checksum;
    uint16_t port; /* over IPv4: the destination's, if not 5436 */
    uint8_t extension_type;
    struct bytes extension; /* a whole header that stands before the message */
};

extern struct scene {
    struct audit *audit;
    struct audit_packet packet; /* the last, and the time and interface of the next */
    uint16_t sequence;
    const char *node;
    struct draft request, reply;
    uint64_t messages, findings, notes, request_frame, link_request_frame;
    struct audit_copy copy;    /* the last */
    struct text last_findings; /* the ids found in the last frame, each followed by a space */
    struct text finding_text;
    struct text note_text; /* as many as fit */
    /* If set, packets go here instead of to the audit. */
    void (*divert)(struct bytes packet);
} scene;

extern struct in6_addr lma, mag1, mag2;
extern struct prefix any_prefix, prefix_a, prefix_b;

void scene_begin(void);
/* The LMA and the MAGs have IPv4 addresses from now on. */
void scene_move_to_ipv4(void);
void scene_end(void);
void scene_wait(nanoseconds duration);
void scene_capture(struct bytes packet, size_t wire_size);

/* A second passes. The PBU has every option of RFC 5213 but the link-local address. */
struct mh_message *draft_pbu(const struct in6_addr *mag, uint8_t handoff,
                             const struct prefix *prefix);
struct mh_message *draft_attachment(void);
struct mh_message *draft_deregistration(const struct in6_addr *mag);
/* Sends the drafted PBU and drafts its reply, which assigns prefix_a if it was asked for any. */
struct mh_message *draft_pba(uint8_t status);
/* Valid until the next call. */
struct bytes draft_packet(const struct draft *draft);
void send_pbu(void);
void send_pba(void);
/* Sends the drafted PBU and its reply. */
void answer(uint8_t status);
