/*
 * The kernel's IPsec databases: just enough to make sure that one service is never sent in
 * cleartext.
 */
#pragma once

#include "base/address.h"

struct nl_sock;

/* What one socket sends and receives. */
struct xfrm_service {
    struct in6_addr local;
    uint8_t protocol;
    uint16_t port; /* ours, in UDP */
};

/* A policy or an association that bears on whether a service is safe. */
struct xfrm_finding {
    enum xfrm_finding_kind {
        XFRM_OUR_BLOCK,
        XFRM_BYPASS,          /* a policy that sends without ESP */
        XFRM_ANY_SOURCE,      /* an association that is not tied to one source address */
        XFRM_UNAUTHENTICATED, /* an association with no integrity algorithm */
        XFRM_DEMAND,          /* a policy that protects or discards; only from xfrm_list_demands */
    } kind;
    uint32_t number; /* the policy's index, or the SPI */
    struct prefix local, remote;
    uint8_t protocol; /* 0 for any */
    uint16_t port, port_mask;
};

struct xfrm_findings {
    struct xfrm_finding *items;
    size_t count;
};

/* Whether the kernel's IPsec is already loaded. Unlike xfrm_open, this loads no module. */
bool xfrm_is_present(void);
/* Both return NULL on failure. The second socket is only for xfrm_has_changed. */
struct nl_sock *xfrm_open(struct error *error);
struct nl_sock *xfrm_open_watch(struct error *error);
int xfrm_descriptor(const struct nl_sock *socket);
void xfrm_close(struct nl_sock *socket);

/* Checks that the kernel supports ESP, and changes nothing. */
bool xfrm_check_esp(struct nl_sock *socket, bool ipv4, struct error *error);
/* From now on the socket receives only what came in transport-mode ESP, whatever the policies. */
bool xfrm_require_esp(int descriptor, bool ipv4, struct error *error);

/* Adds a policy that discards what the service sends, and that yields to every other policy. */
bool xfrm_block(struct nl_sock *socket, const struct xfrm_service *service, struct error *error);
void xfrm_remove_policy(struct nl_sock *socket, uint32_t index);

/* Replaces the findings, which the caller frees. */
bool xfrm_survey(struct nl_sock *socket, struct xfrm_findings *findings, struct error *error);
/* The same for the policies, of either direction, that do not let their packets pass as they are.
 */
bool xfrm_list_demands(struct nl_sock *socket, struct xfrm_findings *findings);
bool xfrm_finding_concerns(const struct xfrm_finding *finding, const struct xfrm_service *service);
/* Whether a policy or an association has come or gone since the last call. */
bool xfrm_has_changed(struct nl_sock *watch);
