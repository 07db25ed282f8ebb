/* DHCP for IPv4 (RFC 2131, RFC 2132), as far as a server of one address and a relay need it. */
#pragma once

#include "wire/ipv4.h"
#include "wire/neighbor.h"

enum {
    DHCP4_SERVER_PORT = 67,
    DHCP4_CLIENT_PORT = 68,
    DHCP4_MAX_MESSAGE = 1472,
    DHCP4_MAX_FRAME = 1514,
};

enum dhcp4_type {
    DHCP4_DISCOVER = 1,
    DHCP4_OFFER = 2,
    DHCP4_REQUEST = 3,
    DHCP4_DECLINE = 4,
    DHCP4_ACK = 5,
    DHCP4_NAK = 6,
    DHCP4_RELEASE = 7,
    DHCP4_INFORM = 8,
};

enum dhcp4_option {
    DHCP4_SUBNET_MASK = 1,
    DHCP4_ROUTER = 3,
    DHCP4_NAME_SERVERS = 6,
    DHCP4_MTU = 26,
    DHCP4_REQUESTED_ADDRESS = 50,
    DHCP4_LEASE_TIME = 51,
    DHCP4_TYPE = 53,
    DHCP4_SERVER = 54,
    DHCP4_CLIENT_IDENTIFIER = 61,
    DHCP4_AGENT = 82,
    /* The sub-options of the Relay Agent Information option (RFC 3046, RFC 3527, RFC 5107). */
    DHCP4_AGENT_CIRCUIT = 1,
    DHCP4_AGENT_REMOTE = 2,
    DHCP4_AGENT_LINK = 5,
    DHCP4_AGENT_SERVER_OVERRIDE = 11,
};

struct dhcp4_message {
    bool from_client, wants_broadcast;
    uint8_t type;
    struct in6_addr client, offered, relay; /* ciaddr, yiaddr and giaddr */
    struct bytes fixed, options;
};

/* False unless it is whole, with a message type and options that all end within it. */
bool dhcp4_read(struct bytes bytes, struct dhcp4_message *message);
/* The payload of a frame to the server port, or nothing. */
struct bytes dhcp4_in_frame(struct bytes frame, struct in6_addr *destination);
/* Finds an option or a sub-option by its code. The result is empty if there is none. */
struct bytes dhcp4_find(struct bytes options, uint8_t code);
/* 0.0.0.0 unless the option holds one address. */
struct in6_addr dhcp4_find_address(struct bytes options, uint8_t code);

/* To write a message, call one of these two functions, then add any options, then the end. */
void dhcp4_write_reply(struct writer *writer, const struct dhcp4_message *request, uint8_t type,
                       const struct in6_addr *offered);
/*
 * Copies the message without its Relay Agent Information option, and with this relay's address in
 * giaddr. The address may be zero.
 */
void dhcp4_write_relayed(struct writer *writer, const struct dhcp4_message *message,
                         const struct in6_addr *relay);
void dhcp4_write_option(struct writer *writer, uint8_t code, struct bytes value);
void dhcp4_write_number(struct writer *writer, uint8_t code, uint32_t number, size_t size);
void dhcp4_write_address(struct writer *writer, uint8_t code, const struct in6_addr *address);
struct bytes dhcp4_write_end(struct writer *writer);

/* Puts a reply into a frame, addressed as RFC 2131 4.1 says. Empty if it is no DHCP message. */
struct bytes dhcp4_write_frame(struct writer *writer, const struct nd_station *server,
                               const struct link_address *client, struct bytes reply);
