/*
 * What a case about multipath (RFC 8278) is written with. The main node has two paths. To an LMA
 * they come from two peers on the core link, and a MAG has an uplink for each.
 */
#pragma once

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

extern const struct counterpart against_multipath_mag;

#define MULTIPATH .mode = "multipath"
#define MULTIPATH_POLICY .mode = "multipath-policy"
#define MULTIPATH_TIMERS .mode = "multipath-timers"
#define MULTIPATH_FLOWS .mode = "multipath-flows"

/* The node's UDP ports. In the modes with a policy, each of the first two prefers one path. */
enum {
    FIRST_PATH_PORT = 5001,
    SECOND_PATH_PORT = 5002,
    UNRULED_PORT = 5003,
};

enum {
    MANY_FLOWS = 24 /* too many for a hash to put on one path by chance */
};

/* Either role: peers/both/multipath.c */

struct path {
    const char *name;
    enum port port;
    struct in6_addr address;     /* the care-of address */
    struct mh_multipath binding; /* a MAG chooses the BID, which is 0 until then */
    const struct packet *pbu;    /* a MAG's first on this path */
};

struct path *first_path(void);
struct path *second_path(void);
struct path *other_path(const struct path *path);

/* Registers the node over both paths. */
void open_paths(void);
/* A MAG's uplink loses its carrier, and an LMA is sent a deregistration. */
void lose_path(const struct path *path);
/* The reverse. */
void regain_path(struct path *path);

/* A datagram of the node's port, for the tunnel. Flows differ in prefix and remote port. */
struct packet *flow_datagram(uint16_t port, unsigned flow);
/* Sends it, and returns it as it is found in the tunnel. */
struct packet *carry_datagram(struct packet *datagram);
/* Both, for the port's first flow. */
struct packet *carry_flow(uint16_t port);
/* Whether the device has sent the packet in the tunnel of that path. */
bool is_on_path(const struct path *path, const struct packet *packet);
/* The path on which the device has sent the datagram, which must be on one. */
struct path *path_taken(const struct packet *datagram);
/* The port's datagrams take the path, whatever their flow. */
void expect_flow_takes(uint16_t port, const struct path *path);
/* A datagram of the prefix, as it reaches the device in the path's tunnel. */
struct packet *arriving_by(const struct path *path, size_t prefix);
/* Datagrams of each prefix that come out of the path's tunnel are passed on. */
void expect_path_carries(const struct path *path);

/* Sets every reserved bit of the MAG Multipath Binding option, and returns the message. */
struct packet *with_reserved_path_bits(struct packet *message);

/* Distortions */
void swap_paths(struct packet *packet);
void omit_path_option(struct packet *packet);

/* An LMA: peers/mag/multipath.c */

/* These change the PBU and return it. */
struct packet *over(const struct path *path, struct packet *pbu);
struct packet *flagged(uint8_t flag, struct packet *pbu);

/* PBUs for the first session: one that adds the path, one that refreshes it, and its end. */
struct packet *joining(const struct path *path);
struct packet *refreshing(const struct path *path);
struct packet *ending(const struct path *path);
/* The acceptance has the option for the path. */
const struct packet *expect_path_granted(const struct packet *pba, const struct path *path);
/* Registers the node over the first path alone. */
const struct session *open_first_path(void);

/* A MAG: peers/lma/multipath.c */

extern const struct variant bulk_refresh;

/* How the runner's LMA answers a request for multipath. By default it grants the request. */
enum multipath_answer {
    MULTIPATH_GRANTED,
    MULTIPATH_SKIPPED,
    MULTIPATH_REFUSED,
    /* The path of the first PBU is granted, and the other gets status 130, or no PBA. */
    MULTIPATH_FURTHER_PATH_REFUSED,
    MULTIPATH_FURTHER_PATH_IGNORED,
};

void answer_multipath(enum multipath_answer answer);
/* MULTIPATH_FURTHER_PATH_REFUSED, with another status. */
void refuse_further_path(uint8_t status);

enum {
    NO_PBA = -1
};

/* From now on the function gives the status for each of the main node's PBUs, or NO_PBA. */
void answer_paths_by(int (*status_of)(const struct packet *pbu));
/* The MAG's signalling over the path is lost, although the uplink has its carrier. NULL ends it. */
void cut_path(const struct path *path);
/* The node comes onto its link, and the MAG registers it over both uplinks. */
void expect_both_paths(void);
/* The main node's PBUs so far, in their order, and then NULL. */
const struct packet *path_pbu(size_t index);
const struct path *path_of(const struct packet *pbu);
/* The path that the MAG has not begun with. */
const struct path *further_path(void);
/* Whether an LMA that has obeyed all accepted PBUs has a binding for the path. */
bool path_is_registered(const struct path *path);
/* The lifetime of the path's binding is over. */
void expire_path(const struct path *path);
/* Sends many flows of the node once. Those that come out have taken a registered path. */
void expect_registered_paths_only(void);
/* A distortion */
void use_unregistered_path(struct packet *packet);
