/*
 * What a receiver implements. To it, any other message type is unknown and any other option is
 * skipped unseen (RFC 6275 9.2, 6.2.1), however much the codec knows of them.
 */
#pragma once

#include "wire/registry.h"

struct mh_features {
    bool types[UINT8_MAX + 1];
    bool options[UINT8_MAX + 1];
    bool off_link; /* the prefix option's L flag, which is a reserved bit before RFC 7864 */
    /* The bits after an HNP's length are cleared. Packet cores put an interface identifier there.
     */
    bool masks_prefixes;
    uint8_t draft_type; /* unless 0, a type on the wire that is read as the experimental one */
};

/* The base protocol, with what it takes from RFC 6275 and RFC 4283. */
extern const struct mh_features mh_rfc5213;
/* What fast handover adds to it, for IPv6 nodes. */
extern const struct mh_features mh_rfc5949;
/* The replay protection option, which a PBA echoes. MACs are verified on the bytes. */
extern const struct mh_features mh_rfc4285;
/* IPv4 and GRE. */
extern const struct mh_features mh_rfc5844;
extern const struct mh_features mh_rfc5845;
extern const struct mh_features mh_rfc5846;
extern const struct mh_features mh_rfc7077;
extern const struct mh_features mh_rfc5847;
extern const struct mh_features mh_rfc8278;
/* Vendor options, service selection and delegated prefixes (RFC 5094, 5149 and 7148). */
extern const struct mh_features mh_session_extras;
/* What flow mobility adds, with RFC 7077 and RFC 6089. */
extern const struct mh_features mh_rfc7864;
/* The 2010 flow mobility draft, which reads the experimental type as FMI and FMA. */
extern const struct mh_features mh_flow_draft;

void mh_features_add(struct mh_features *features, const struct mh_features *more);
