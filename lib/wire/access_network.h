/* The sub-options of an Access Network Identifier option (RFC 6757 3.1, RFC 7563 3). */
#pragma once

#include "wire/message.h"

enum mh_ani_type {
    MH_ANI_NETWORK = 1,
    MH_ANI_GEO_LOCATION = 2,
    MH_ANI_OPERATOR = 3,
    MH_ANI_CIVIC_LOCATION = 4,
    MH_ANI_MAG_GROUP = 5,
    MH_ANI_UPDATE_TIMER = 6,
};

enum {
    MH_OPERATOR_ENTERPRISE = 1,
    MH_OPERATOR_REALM = 2,
    MH_CIVIC_BINARY = 0, /* a country code, then elements of type, length and text */
    MH_DEGREE = 1 << 15,
};

/* A sub-option is absent if its bytes are empty, or its `has_` member is false. */
struct mh_access_network {
    struct bytes name, access_point;
    bool name_is_utf8;
    bool has_location;
    int32_t latitude, longitude; /* in units of which MH_DEGREE make a degree */
    uint8_t operator_type;
    struct bytes operator_id;
    uint8_t civic_format;
    struct bytes civic_location;
    bool has_group, has_update_timer;
    uint16_t group;
    uint16_t update_timer; /* in MH_LIFETIME_UNIT */
};

/* From the option's `bytes`. False if a known sub-option is malformed or repeated. */
bool mh_read_access_network(struct bytes suboptions, struct mh_access_network *network);
void mh_write_access_network(struct writer *suboptions, const struct mh_access_network *network);
/* Adds the option, whose sub-options go into `storage`. */
void mh_add_access_network(struct mh_message *message, struct writer *storage,
                           const struct mh_access_network *network);
