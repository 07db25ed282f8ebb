/* RADIUS packets (RFC 2865 3, RFC 2866 3), and their authentication (RFC 3579 3.2). */
#pragma once

#include "base/address.h"
#include "wire/cursor.h"

enum {
    RADIUS_MAX_SIZE = 4096,
    RADIUS_HEADER_SIZE = 20,
    RADIUS_AUTHENTICATOR_SIZE = 16,
    RADIUS_MAX_VALUE = 253,
    RADIUS_MAX_SECRET = 128,
};

enum radius_code {
    RADIUS_ACCESS_REQUEST = 1,
    RADIUS_ACCESS_ACCEPT = 2,
    RADIUS_ACCESS_REJECT = 3,
    RADIUS_ACCOUNTING_REQUEST = 4,
    RADIUS_ACCOUNTING_RESPONSE = 5,
    RADIUS_ACCESS_CHALLENGE = 11,
};

enum radius_type {
    RADIUS_USER_NAME = 1,
    RADIUS_SERVICE_TYPE = 6,
    RADIUS_REPLY_MESSAGE = 18,
    RADIUS_CLASS = 25,
    RADIUS_SESSION_TIMEOUT = 27,
    RADIUS_CALLED_STATION_ID = 30,
    RADIUS_CALLING_STATION_ID = 31,
    RADIUS_NAS_IDENTIFIER = 32,
    RADIUS_ACCT_STATUS_TYPE = 40,
    RADIUS_ACCT_SESSION_ID = 44,
    RADIUS_ACCT_SESSION_TIME = 46,
    RADIUS_ACCT_INPUT_PACKETS = 47,
    RADIUS_ACCT_OUTPUT_PACKETS = 48,
    RADIUS_ACCT_TERMINATE_CAUSE = 49,
    RADIUS_EVENT_TIMESTAMP = 55,
    RADIUS_NAS_PORT_TYPE = 61,
    RADIUS_MESSAGE_AUTHENTICATOR = 80,
    RADIUS_ACCT_INTERIM_INTERVAL = 85,
    RADIUS_CHARGEABLE_USER_IDENTITY = 89,
    /* RFC 6572 4. Where it has a pair, the attribute for a visited network follows the home one. */
    RADIUS_FEATURE_VECTOR = 124,
    RADIUS_NODE_IDENTIFIER = 145,
    RADIUS_SERVICE_SELECTION = 146,
    RADIUS_HOME_LMA_IPV6 = 147,
    RADIUS_VISITED_LMA_IPV6 = 148,
    RADIUS_HOME_LMA_IPV4 = 149,
    RADIUS_VISITED_LMA_IPV4 = 150,
    RADIUS_HOME_PREFIX = 151,
    RADIUS_VISITED_PREFIX = 152,
    RADIUS_HOME_IPV4_ADDRESS = 155,
    RADIUS_VISITED_IPV4_ADDRESS = 156,
};

/* RFC 2865 5.6, and RFC 6572 6.1 for Authorize Only. */
enum radius_service_type {
    RADIUS_LOGIN = 1,
    RADIUS_FRAMED = 2,
    RADIUS_AUTHORIZE_ONLY = 17,
};

struct radius_secret {
    size_t size;
    uint8_t data[RADIUS_MAX_SECRET];
};

struct radius_header {
    uint8_t code, identifier;
    uint8_t authenticator[RADIUS_AUTHENTICATOR_SIZE];
};

struct radius_attribute {
    uint8_t type;
    struct bytes value;
};

/* A value that no attribute can hold, an empty or an overlong one, is left out. */
void radius_add(struct writer *attributes, uint8_t type, struct bytes value);
void radius_add_number(struct writer *attributes, uint8_t type, uint64_t number, size_t size);
/* PMIP6-Home-LMA-IPv6-Address or -IPv4-Address, by the address's family. */
void radius_add_lma(struct writer *attributes, const struct in6_addr *address);
/* PMIP6-Home-HN-Prefix, or PMIP6-Home-IPv4-HoA for an IPv4 address. */
void radius_add_home(struct writer *attributes, const struct prefix *prefix);
/* Calling-Station-Id, as "02-00-00-AA-00-01". */
void radius_add_link_layer(struct writer *attributes, struct bytes link_layer);
/* NAS-Port-Type, for an access technology type of RFC 5213 8.5. */
void radius_add_technology(struct writer *attributes, uint8_t technology);

/* False at the end, and for a wrong length, which also sets the reader's `truncated`. */
bool radius_next_attribute(struct reader *attributes, struct radius_attribute *attribute);

/*
 * Writes a request, and fills in the header's authenticator. An Access-Request gets a random one,
 * and a Message-Authenticator. The result is empty if libcrypto fails or the request is too long.
 */
struct bytes radius_write_request(struct writer *packet, struct radius_header *header,
                                  struct bytes attributes, const struct radius_secret *secret);
/*
 * Checks that the packet is well formed, answers this request, and comes from someone who has the
 * secret. The response to an Access-Request must have a Message-Authenticator.
 */
bool radius_read_response(struct bytes packet, const struct radius_header *request,
                          const struct radius_secret *secret, struct bytes *attributes,
                          struct error *error);
