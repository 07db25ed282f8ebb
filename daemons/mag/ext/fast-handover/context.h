/* What one MAG tells another about a session (RFC 5949 6.2). */
#pragma once

#include "daemons/mag/base/session.h"
#include "daemons/mag/ext/fast-handover/config.h"

/* A session's vendor items: those of its profile, and those that have come with it. */
struct vendor_context {
    size_t count;
    struct vendor_item items[MAX_VENDOR_ITEMS];
};

/*
 * A context without its vendor items, as read from an HI or a HAck. What the message lacks is zero.
 */
struct context {
    struct in6_addr lma, router_link_local;
    struct link_address link_layer;
    struct bytes interface_id;
    size_t prefix_count;
    struct prefix prefixes[SESSION_MAX_PREFIXES];
    size_t delegated_count;
    struct prefix delegated[SESSION_MAX_DELEGATED];
    size_t off_link_count;
    struct prefix off_link[FLOW_MAX_RULES]; /* those of the node's other interfaces (RFC 7864) */
    struct prefix ipv4;                     /* placed in a VRF, with its subnet's length */
};

static inline bool context_has_home(const struct context *context)
{
    return context->prefix_count || !address_is_zero(&context->ipv4.address);
}

/*
 * Fails for a context that this MAG could not serve. `session` is the one that it is for, if any.
 * Its prefixes may be in use here only by the same node.
 */
bool context_read(const struct mag *mag, const struct mag_session *session,
                  const struct mh_message *message, struct context *context, struct error *error);
void context_adopt(struct mag_session *session, const struct context *context,
                   const struct mh_message *message);

/* Adds the HNPs and the IPv4 home address. */
void context_write_home(const struct mag_session *session, struct mh_message *message);
/*
 * Adds the standard part, what `request` asks for and, as far as they fit, the vendor items that
 * are not in `*sent`, a set that it updates. Returns whether anything is left. The data of flow
 * options goes into `storage`, which is needed only with a request.
 */
bool context_write(struct mag_session *session, const struct mh_option *request, uint32_t *sent,
                   struct mh_message *message, struct writer *storage);

enum context_availability {
    CONTEXT_UNAVAILABLE,
    CONTEXT_PARTLY_AVAILABLE,
    CONTEXT_AVAILABLE,
};

/* How much the session has of what a Context Request option asks for. `request` may be NULL. */
enum context_availability context_availability(struct mag_session *session,
                                               const struct mh_option *request);
/* Adds the Context Request option. */
void context_ask(const struct mag_session *session, struct mh_message *message);
