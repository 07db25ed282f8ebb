/* The paths of one multipath session, and which of them a packet takes (RFC 8278 3.2). */
#pragma once

#include "daemons/forward/reorder.h"
#include "daemons/forward/table.h"

enum {
    BUNDLE_MAX_RULES = 8,
    BUNDLE_MAX_LABELS = 4,
    BUNDLE_BUCKETS = 256,
    BUNDLE_BUCKET_IDLE_SECONDS = 60,
};

struct path_policy {
    struct {
        struct path_rule {
            struct selector selector;
            uint8_t label_count; /* 0: over all paths, packet by packet */
            uint8_t labels[BUNDLE_MAX_LABELS];
        } * items;
        size_t count;
    } rules;
    struct {
        struct path_weight {
            uint8_t label;
            uint16_t weight;
        } * items;
        size_t count;
    } weights;
    unsigned per_packet;
};

/* A flow that the MAG has bound to BIDs (RFC 6089 4.3). Each of them gets a copy. */
struct bundle_binding {
    uint16_t id, priority;
    struct selector selector;
    uint8_t count;
    uint16_t members[FLOW_MAX_COPIES];
};

/* One path of a bundle. A core embeds it in its own record of the path. */
struct bundle_member {
    struct list_link link;
    struct forward_path path;
    uint8_t id, label, technology;
    bool in_use;
    bool offered; /* at a MAG: the LMA may send by it already, although no PBA has said so */
    struct heartbeat *heartbeat; /* or NULL */
    struct nat_path *nat;        /* NULL unless the MAG's end is behind a NAT */

    uint64_t bytes_in, bytes_out;
    uint64_t due; /* in the virtual time of per-packet distribution */
    bool has_delivered;
    uint32_t last_delivered; /* its last sequence number */
    nanoseconds delivered_at;
};

struct bundle {
    /* Set by the core. */
    struct platform *platform;
    const struct path_policy *policy;
    /* a label selects only its lowest BID, as in the rules sent to the peer */
    bool label_means_lowest;
    struct list members;
    /* At an LMA: paths that have just been deregistered. They only receive, and are not mirrored.
     */
    struct list draining;
    size_t binding_count;
    struct bundle_binding *bindings; /* by priority */
    struct reorder reorder;
    bool peer_may_restart; /* signalling has given the peer cause to number from 0 again */

    uint64_t virtual_time;
    uint32_t sequence;
    /* A flow stays where its hash has first put it, whatever paths come later. */
    struct bundle_bucket {
        uint8_t member;
        uint32_t used_at; /* in seconds */
    } buckets[BUNDLE_BUCKETS];

    /* Set by the table's mirror. `shared_buckets` is then used instead of `buckets`. */
    void *in_mirror;
    struct bundle_bucket *shared_buckets;
};

struct bundle_choice {
    size_t count;
    struct bundle_member *members[FLOW_MAX_COPIES];
    bool sequenced; /* it takes `bundle.sequence`, which the engine then advances */
};

/* A core calls this in any turn in which it changes the bundle, its members or its policy. */
void bundle_changed(struct bundle *bundle);
/* Call it before freeing the bundle. Its members may have been freed already. */
void bundle_end(struct bundle *bundle);

struct bundle_member *bundle_find(const struct bundle *bundle, unsigned id);
/* The member that a packet has come by, or NULL. */
struct bundle_member *bundle_admit(const struct bundle *bundle, const struct tunnel *arrival);
bool bundle_member_is_silent(const struct bundle_member *member);
/* The UDP port that a NAT has given the peer's end of the tunnel, or 0. */
uint16_t bundle_member_port(const struct bundle_member *member);
/* Whether the path is in use, and either is known to work or no path is. False for NULL. */
bool bundle_member_is_usable(const struct bundle *bundle, const struct bundle_member *member);
bool bundle_may_number(const struct bundle *bundle);

struct bundle_choice bundle_choose(struct bundle *bundle, struct bytes packet, bool downlink);
/* Counts a received packet, and lets its flow's other direction take the same path. */
void bundle_note_arrival(struct bundle *bundle, struct bundle_member *member, struct bytes packet,
                         bool downlink);
/* Takes a numbered packet, and passes it on in its turn. */
void bundle_take_numbered(struct bundle *bundle, struct bundle_member *member, uint32_t sequence,
                          uint32_t vrf, struct bytes packet);
