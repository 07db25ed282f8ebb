/*
 * The sub-options of a Flow Identification option (RFC 6089 4.2.1). A sender writes them one after
 * another into a buffer that it lends to the option; they get their padding in the message.
 */
#pragma once

#include "wire/message.h"
#include "wire/selector.h"

enum mh_suboption_type {
    MH_SUBOPTION_BINDING_REFERENCE = 2,
    MH_SUBOPTION_SELECTOR = 3,
};

void mh_flow_write_bindings(struct writer *suboptions, const uint16_t *ids, size_t count);
void mh_flow_write_selector(struct writer *suboptions, const struct selector *selector);

enum {
    MH_FLOW_MAX_SIZE = 128 /* of an option with one BID and any selector, padding included */
};

enum {
    MH_DRAFT_INFINITE_LIFETIME = UINT16_MAX /* in the 2010 draft's FMI and FMA (its 5.1 and 5.2) */
};

/* Adds a flow option, whose sub-options go into `storage`. A BID of 0 is left out. */
void mh_add_flow(struct mh_message *message, struct writer *storage, struct mh_flow flow,
                 uint16_t binding_id, const struct selector *selector);

/*
 * A walk over a flow's sub-options, without the padding. RFC 6089 4.2.1.2 has a PadN's length count
 * its header, against the general rule of 4.2.1. That rule is written, and is read unless the
 * other makes more sense of the bytes.
 */
struct mh_suboptions {
    struct reader reader;
    bool padding_counts_header;
};

struct mh_suboptions mh_flow_suboptions(const struct mh_flow *flow);
bool mh_read_suboption(struct mh_suboptions *walk, struct mh_tlv *tlv);

/* BIDs of 16 bits each. Empty without a binding reference. */
struct bytes mh_flow_bindings(const struct mh_flow *flow);
bool mh_flow_has_selector(const struct mh_flow *flow);
/* False without a selector, or with one in a format other than those of RFC 6088. */
bool mh_flow_selector(const struct mh_flow *flow, struct selector *selector);
