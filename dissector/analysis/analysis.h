/*
 * What only a whole capture can say about a frame. All of it is worked out on the first pass, in
 * the order of the frames, and kept with the frame: later visits only show it.
 */
#pragma once

#include "base/table.h"
#include "conformance/audit/audit.h"
#include "dissector/compat.h"

/* A request's kind is even, and its response has the next. */
enum kind {
    KIND_PBU,
    KIND_PBA,
    KIND_HI,
    KIND_HACK,
    KIND_UPN,
    KIND_UPA,
    KIND_BRI,
    KIND_BRA,
    KIND_DRAFT_FMI,
    KIND_DRAFT_FMA,
    KIND_HEARTBEAT_REQUEST,
    KIND_HEARTBEAT_RESPONSE,
    KIND_UNSOLICITED_HEARTBEAT,
    KIND_BINDING_ERROR,
    KIND_OTHER,
};

static inline bool kind_is_request(enum kind kind)
{
    return kind < KIND_UNSOLICITED_HEARTBEAT && kind % 2 == 0;
}

static inline bool kind_is_response(enum kind kind)
{
    return kind < KIND_UNSOLICITED_HEARTBEAT && kind % 2 == 1;
}

/* A message as far as the analysis needs it. It has views into the packet. */
struct outline {
    enum kind kind;
    struct in6_addr source, destination; /* IPv4 addresses are mapped */
    uint32_t sequence;
    uint16_t lifetime;
    uint8_t status, handoff;
    bool proxy, wants_response, multipath, keyed, has_link_layer;
    uint8_t binding_id, path_flags;  /* RFC 8278 4.1 */
    uint32_t service, multipath_mag; /* digests of the service and the MAG Identifier, or 0 */
    bool identifier_cut; /* the capture ends inside the message, and before a whole identifier */
    uint32_t key;        /* the GRE key of packets to the message's source */
    struct bytes bytes, identifier;
    uint64_t timestamp;
    uint64_t purpose;   /* a digest of all that a retransmission keeps */
    uint64_t interface; /* a digest of the access technology and the link-layer identifier */
    struct reader options;
};

struct mobile_node {
    struct table_link link;
    const char *name;       /* escaped */
    struct session *latest; /* registered or refreshed */
};

/* The MAG and LMA at which an accepted PBU registered a node. It is never modified. */
struct location {
    struct mobile_node *node;
    struct in6_addr mag, lma;
    uint32_t frame;
    uint32_t service, multipath_mag;
    uint64_t interface;
};

/* A message in the capture. Links are NULL where there is none, or none yet. */
struct transmission {
    enum kind kind;
    struct in6_addr source, destination;
    uint32_t frame, sequence;
    nanoseconds time;
    uint64_t timestamp;
    uint32_t service, multipath_mag; /* as in the outline */
    uint8_t status;
    bool wants_response;
    struct mobile_node *node;
    struct transmission *request, *response; /* `response` is the first of them */
    /* The same as seen on this frame's link, where a copy may stand for either. */
    struct transmission *link_request, *link_response;
    struct transmission *original, *retransmission;
    bool copy; /* the capture has shown this very transmission before */
    const struct location *moved_from;
};

/* A finding of the audit or, without a requirement, a note. */
struct remark {
    struct remark *next;
    const struct requirement *requirement;
    const char *text;
};

struct frame_facts {
    struct transmission *message;
    struct remark *remarks;
    const struct ip_tunnel *tunnel; /* around the message, if any */
    const struct location *tunnelled;
    bool uplink;
};

/* The IP packet of a frame without its wrappers, and what the audit made of it. */
struct audited_frame {
    struct audit_packet packet; /* empty if the frame has none that the audit can find */
    struct remark *remarks;
    const struct ip_tunnel *tunnel; /* around it, if it was audited inside one */
    uint32_t request_frame;
    uint32_t link_request_frame; /* which shows the request on this frame's link, or 0 */
    bool nodes_own; /* any message in it is taken for a mobile node's, in a PMIPv6 tunnel */
    bool counted;   /* the audit has taken it as a message, and not as a copy */
    bool copy;      /* it has taken it as a copy */
    bool intact;    /* the audit could read all of that message */
};

/*
 * This memory lasts as long as Wireshark's file scope. It frees no single block, and so costs less.
 */
extern wmem_allocator_t *analysis_memory;

/* outline.c */
void outline_read(tvbuff_t *message, const packet_info *pinfo, struct outline *outline);
/* Home network prefixes, IPv4 home addresses and delegated prefixes, other than all-zero and
 * off-link ones. */
bool outline_next_prefix(struct reader *options, struct prefix *prefix);
struct bytes outline_captured_bytes(tvbuff_t *tvb);
struct in6_addr outline_address(const address *from);

/* auditing.c */
void auditing_begin(bool complete, struct key_file *keys);
/* `message` is the frame's first, or NULL if Wireshark has found none. */
void auditing_take(packet_info *pinfo, tvbuff_t *message, struct audited_frame *frame);
/* Takes each message that is no copy. Returns the frame of the request that it answers, or 0. */
uint32_t auditing_pair(const struct transmission *message, const struct outline *outline,
                       const struct audited_frame *frame);
void auditing_end(void);
/* Whether the tunnel is by now known to be PMIPv6's. A second pass knows more than the first. */
bool auditing_is_nodes(const struct ip_tunnel *tunnel);

/* exchanges.c */
struct transmission *exchanges_take(const packet_info *pinfo, const struct outline *outline,
                                    const struct audited_frame *frame);
void exchanges_end(void);

/* nodes.c */
void nodes_handoff(void);
struct mobile_node *nodes_obtain(struct bytes identifier);
void nodes_take(const struct outline *outline, struct transmission *message);
/* Fills in `tunnelled` and `uplink`, if the dissected frame is a known node's tunnelled packet. */
void nodes_label(const packet_info *pinfo, struct bytes outer, struct frame_facts *facts);
void nodes_end(void);

/* show.c */
void show_register(int protocol);
void show_message(const struct transmission *message, tvbuff_t *tvb, packet_info *pinfo,
                  proto_tree *tree);
void show_remarks(const struct remark *remarks, tvbuff_t *tvb, packet_info *pinfo,
                  proto_tree *tree);
void show_tunnel(const struct frame_facts *facts, tvbuff_t *tvb, packet_info *pinfo,
                 proto_tree *root);

/* statistics.c */
void statistics_register(void);
void statistics_offer(packet_info *pinfo, const struct frame_facts *facts);

/* keys.c */

struct pref_module;

void keys_register(int protocol, struct pref_module *preferences);
/* Reads the file anew. NULL if there is none, or if it is faulty, which is reported. */
struct key_file *keys_load(void);
void keys_free(void);
/* Adds pmip.auth.valid, if the keys have the message's SPI. */
void keys_show_verdict(tvbuff_t *message, packet_info *pinfo, proto_tree *tree);
