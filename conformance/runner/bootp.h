/* A DHCPv4 message as fields (RFC 2131 2, RFC 2132). Addresses are mapped. */
#pragma once

#include "conformance/runner/packet.h"

enum {
    BOOTP_SERVER_PORT = 67,
    BOOTP_CLIENT_PORT = 68,
};

enum bootp_type {
    BOOTP_DISCOVER = 1,
    BOOTP_OFFER = 2,
    BOOTP_REQUEST = 3,
    BOOTP_ACK = 5,
    BOOTP_NAK = 6,
    BOOTP_RELEASE = 7,
    BOOTP_INFORM = 8,
};

enum bootp_option {
    BOOTP_SUBNET_MASK = 1,
    BOOTP_ROUTER = 3,
    BOOTP_INTERFACE_MTU = 26,
    BOOTP_REQUESTED_ADDRESS = 50,
    BOOTP_LEASE_TIME = 51,
    BOOTP_SERVER_IDENTIFIER = 54,
    BOOTP_PARAMETER_LIST = 55,
    BOOTP_RELAY_INFORMATION = 82, /* RFC 3046 */
};

struct bootp {
    bool reply, broadcast;
    uint8_t type; /* of enum bootp_type; it does not stand among the options */
    uint32_t transaction;
    struct in6_addr client, yours, relay; /* ciaddr, yiaddr, giaddr */
    struct link_address hardware;
    struct bytes options[UINT8_MAX]; /* by code; empty if absent */
};

/* NULL unless the packet holds such a message. It lives until its case ends. */
struct bootp *bootp_read(const struct packet *packet);
/* Makes the message the packet's body, and returns the packet. The ports are left as they are. */
struct packet *bootp_write(struct packet *packet, const struct bootp *message);

void bootp_set_number(struct bootp *message, enum bootp_option code, uint32_t value, size_t size);
void bootp_set_address(struct bootp *message, enum bootp_option code,
                       const struct in6_addr *address);
/* The option's first; 0.0.0.0 if it has none. */
struct in6_addr bootp_address(const struct bootp *message, enum bootp_option code);
/* Of the Relay Agent Information option; empty if absent. */
struct bytes bootp_relay_suboption(const struct bootp *message, uint8_t code);
/* As in "DHCPOFFER of 198.51.100.7". */
struct text bootp_text(const struct bootp *message);
