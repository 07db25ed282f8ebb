/*
 * The memory that the daemon shares with its programs in the kernel. Only the daemon changes the
 * tables, with plain stores and no system call; the programs read them, and count.
 *
 * A record, a plan and a route each have a generation. The daemon stamps one with the gate's before
 * it changes it, which closes it: its packets go to the portable engine. Advancing the gate opens
 * them all at once, when the portable engine holds no older packet that could be overtaken.
 */
#pragma once

#include <linux/types.h>

enum {
    EBPF_SEGMENT_RECORDS = 16384,
    EBPF_RECORD_SEGMENTS = 1024,
    EBPF_SEGMENT_PLANS = 64,
    EBPF_PLAN_SEGMENTS = 2048,
    EBPF_MAX_ROUTES = 4096,
    EBPF_MAX_VRFS = 32,
    EBPF_MAX_PATHS = 8,
    EBPF_MAX_RULES = 40,
    EBPF_BUCKETS = 256,
    EBPF_BUCKET_IDLE_SECONDS = 60,
    EBPF_LONGEST = 128,
};

/* What a packet from an access link is marked with, for the MAG's routing rules. */
#define EBPF_MARK_MASK 0xffff0000U
#define EBPF_MARK_REFUSED 0xd5000000U
#define EBPF_MARK_UPLINK(vrf) (EBPF_MARK_REFUSED | ((vrf) + 1U) << 16)

/* As in base/address.h: IPv4 ones are mapped, with their VRF in the second word. */
union ebpf_address {
    __u64 halves[2];
    __u32 words[4];
    __u8 octets[16];
};

struct ebpf_counts {
    __u64 in, out;
};

/* How a peer is reached from one of our addresses. */
struct ebpf_route {
    union ebpf_address peer, local;
    struct ebpf_way {
        union ebpf_address next_hop;
        __u32 interface;
        __u32 confined; /* the only interface that its packets may arrive on, or 0 */
        __u16 mtu;      /* 0 if the programs cannot send to it */
        __u8 hop_limit;
        __u8 next_hop_is_ipv4;
        __u32 unused;
    } way;
    __u32 generation;
};

enum ebpf_encapsulation {
    EBPF_IP,
    EBPF_GRE,
    EBPF_GRE_KEY,
    EBPF_OTHER,
};

struct ebpf_tunnel {
    __u32 key_out, key_in;
    __u16 route; /* 0 leads nowhere */
    __u16 encapsulation;
};

enum ebpf_record_flag {
    EBPF_PORTABLE = 1 << 0,        /* all its packets are the portable engine's */
    EBPF_PORTABLE_UPLINK = 1 << 1, /* packets from its node go to the portable engine */
    EBPF_LOCAL_ROUTING = 1 << 2,   /* so do those from its node to another of ours */
    EBPF_OWNS_PLAN = 1 << 3,       /* its plan is its own, not a bundle's */
};

/* A forwarding entry, in one cache line. One that is in no chain holds a flow's counts. */
struct ebpf_record {
    union ebpf_address prefix;
    struct ebpf_counts packets;
    __u32 next; /* in its bucket's chain. Records and plans are numbered from 1. */
    __u32 generation;
    __u32 interface; /* a MAG's access link */
    __u32 plan;      /* 0 if the tunnel below is all that there is to it */
    struct ebpf_tunnel tunnel;
    __u8 length, flags;
};

/* The table is a hash table with as many buckets as records, and grows by whole segments. */
struct ebpf_record_segment {
    struct ebpf_record records[EBPF_SEGMENT_RECORDS];
    __u32 chains[EBPF_SEGMENT_RECORDS];
};

/* The numbers in a selector, with those first that most often tell rules apart. */
enum ebpf_field {
    EBPF_DESTINATION_PORT,
    EBPF_SOURCE_PORT,
    EBPF_PROTOCOL,
    EBPF_CODE_POINT,
    EBPF_FLOW_LABEL,
    EBPF_SPI,
    EBPF_FIELDS,
};

/* What a rule can demand that a packet has. */
enum ebpf_trait {
    EBPF_IS_IPV4 = 1 << 0,
    EBPF_IS_IPV6 = 1 << 1,
    EBPF_HAS_PORTS = 1 << 2,
    EBPF_HAS_SPI = 1 << 3,
};

struct ebpf_rule {
    struct ebpf_range {
        __u32 low, high;
    } numbers[EBPF_FIELDS];
    __u32 tally; /* the record that counts its packets, down as `out`; or 0 */
    __u8 traits;
    __u8 paths;  /* a set of paths, chosen from by hash; if empty, the portable engine decides */
    __u8 yields; /* it has no usable path, so sending goes on to the next rule */
    __u8 unused;
    struct ebpf_span {
        __u64 low[2], high[2]; /* in the machine's byte order */
    } source, destination;
};

/* The choice among several paths: of one entry with flow rules, or of one bundle. */
struct ebpf_plan {
    __u32 generation;
    struct ebpf_parameters {
        __u8 is_bundle;
        __u8 rest_is_portable; /* packets that match no rule go to the portable engine */
        __u8 usable;           /* a set of a bundle's paths */
        __u8 path_count, rule_count;
        __u8 unused[3];
        __u8 ids[EBPF_MAX_PATHS]; /* a bundle's BIDs */
        struct ebpf_tunnel tunnels[EBPF_MAX_PATHS];
        struct ebpf_rule rules[EBPF_MAX_RULES];
    } parameters;
    struct ebpf_counts packets[EBPF_MAX_PATHS], bytes[EBPF_MAX_PATHS];
    /* The portable engine uses these too, as struct bundle_bucket. */
    struct ebpf_bucket {
        __u8 member;
        __u32 used_at;
    } buckets[EBPF_BUCKETS];
};

struct ebpf_plan_segment {
    struct ebpf_plan plans[EBPF_SEGMENT_PLANS];
};

struct ebpf_state {
    /*
     * The generation in the upper half; in the lower, how many packets have met a closed item
     * during it.
     */
    __u64 gate;
    __u32 handed_over; /* the portable engine may hold packets; the daemon clears it */
    __u32 drop_closed; /* packets that meet a closed item are dropped */
    __u64 apart[6];    /* padding: every packet reads what follows, so it gets its own cache line */

    __u64 seed;
    __u64 shape; /* the hash's mask in the upper half, the number of buckets in the lower */
    __u32 is_lma;
    __u32 vrf_count;
    struct ebpf_vrf {
        __u32 number, device;
    } vrfs[EBPF_MAX_VRFS]; /* the first also takes IPv6 */
    /* For IPv6 and IPv4: the next shorter prefix length in use, or 0. EBPF_LONGEST + 1 begins. */
    __u8 shorter[2][256];
    struct ebpf_route routes[EBPF_MAX_ROUTES];
};

/* One for each processor. */
struct ebpf_totals {
    __u64 encapsulated, decapsulated, dropped;
};

/* Where the stubs on the links find the programs. */
enum ebpf_role {
    EBPF_TRANSPORT,
    EBPF_ACCESS,
    EBPF_ROLES,
};

/* The same as packet_key_hash's, so that both engines give a flow the same path. */
static inline __u64 ebpf_mix(__u64 number)
{
    number = (number ^ number >> 32) * 0x9e3779b97f4a7c15;
    number = (number ^ number >> 32) * 0x9e3779b97f4a7c15;
    return number ^ number >> 32;
}

/* Linear hashing: a bucket that does not exist yet is still part of its lower twin. */
static inline __u32 ebpf_bucket_of(__u64 seed, __u64 shape, const union ebpf_address *prefix)
{
    __u32 mask = (__u32)(shape >> 32);
    __u32 bucket = (__u32)ebpf_mix(ebpf_mix(prefix->halves[0] ^ seed) + prefix->halves[1]) & mask;

    return bucket < (__u32)shape ? bucket : bucket & mask >> 1;
}
