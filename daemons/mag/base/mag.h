/* The MAG's protocol core (RFC 5213 6). It acts only through its platform and its mag_io. */
#pragma once

#include "daemons/core/platform.h"
#include "daemons/forward/table.h"
#include "daemons/mag/config/config.h"
#include "net/links.h"

struct mag_link;

/* What a MAG needs beyond a platform. */
struct mag_io {
    /* Makes the interface an access link. Returns whether it took the shared link-layer address. */
    bool (*claim)(struct mag_io *io, const struct mag_link *link);
    void (*release)(struct mag_io *io, const struct mag_link *link);
    /* Gives the link its router address, or takes it away. */
    void (*set_router_address)(struct mag_io *io, const struct mag_link *link, bool present);
    /* Some link may have begun or ceased to be vacant, or to have a node that is being handed in.
     */
    void (*vacancy_changed)(struct mag_io *io);
    void (*send_frame)(struct mag_io *io, const struct mag_link *link, struct bytes frame);
    /* Returns 0 if there is no route to the tunnel's peer. */
    unsigned (*path_mtu)(struct mag_io *io, const struct tunnel *tunnel);
    void (*send_to_dhcp_server)(struct mag_io *io, const struct in6_addr *server,
                                struct bytes message);
    void (*send_to_dhcp_client)(struct mag_io *io, const struct mag_link *link,
                                const struct in6_addr *client, struct bytes message);
};

/* What we have learnt of an LMA since the last reload. */
struct mag_peer {
    bool lacks_gre;
};

struct mag {
    struct platform *platform;
    struct mag_io *io;
    const struct mag_config *config;
    struct table links_by_index, nodes_by_name;
    struct list links, nodes, sessions;
    struct list awaiting; /* the sessions that have unanswered PBUs */
    /* Every routed prefix with its session. Only prefixes.c uses it. */
    struct mag_claims {
        struct mag_claim *items;
        size_t count, capacity;
    } claims;
    struct timer mtu_check, reload_end;
    nanoseconds started_at;
    uint16_t sequence;
    uint64_t timestamp;     /* of the last PBU sent */
    struct mag_peer *peers; /* by an LMA's index in the configuration */
    void *extension_states;
};

void mag_init(struct mag *mag, struct platform *platform, struct mag_io *io,
              const struct mag_config *config);
/*
 * Takes one record of the last run's state file. After the last record, the caller reports every
 * interface with mag_link_changed, and then calls mag_restored.
 */
enum store_outcome mag_restore(struct mag *mag, struct bytes key, struct bytes value);
void mag_restored(struct mag *mag);
/*
 * The caller then reports every interface again, since other ones may be access links now.
 * platform.reconfigured is called when every link has had its turn, perhaps before this returns.
 */
void mag_reconfigure(struct mag *mag, const struct mag_config *config);
/* Sends nothing: the bindings stay at the LMA, so that nodes keep their prefixes over a restart. */
void mag_free(struct mag *mag);

const struct mh_features *mag_features(const struct mag *mag, const struct in6_addr *peer);
void mag_receive(struct mag *mag, const struct in6_addr *source, const struct mh_message *message);
void mag_link_changed(struct mag *mag, const struct link_state *reported);
void mag_frame_arrived(struct mag *mag, unsigned interface, struct bytes bytes);
void mag_path_mtu_changed(struct mag *mag);
