/* Vendor-Specific options (RFC 5094): those that a file gives us, and those that a peer sends. */
#pragma once

#include "config/config.h"
#include "wire/message.h"

/* In a PBU or an accepting PBA. What is left of a message's room is for its other options. */
enum {
    MAX_VENDOR_OPTIONS = 64,
    MAX_VENDOR_BYTES = 1280,
};

struct vendor_item {
    uint32_t id;
    uint8_t subtype, size;
    uint8_t data[250];
};

typedef CONFIG_LIST(struct vendor_item) vendor_list;

extern const struct setting_type setting_vendor_item;

/*
 * What a MAG tells its LMA of a fast handover, where no RFC has an option for it. The vendor is the
 * one for documentation (RFC 5612), and other LMAs ignore them.
 */
/*
 * In a deregistration: the MAG buffers, so it still wants the packets that have no other way. In a
 * registration it asks whether the LMA knows the option, and in the PBA it says so.
 */
extern const struct vendor_item vendor_keep_forwarding;
/* In a new MAG's first PBU: it routes the prefixes of the session's draft flows already. */
extern const struct vendor_item vendor_has_context;

/*
 * The draft's flows with an infinite lifetime are never refreshed, so nothing in the draft repairs
 * one that only one side has. In a PBU, this item is followed by the FID and the last sequence
 * number of each flow that the MAG has.
 */
extern const struct vendor_item vendor_flow_list;
/* In the PBA: followed by those of them that the LMA does not know, or cannot change. */
extern const struct vendor_item vendor_stale_flows;
enum {
    LISTED_FLOW_SIZE = 4
};

/* Fails unless the `vendor-options` of the section `node` fit into a message. */
bool vendor_check_list(const struct config_item *file, const struct config_item *node,
                       const vendor_list *list, struct error *error);
bool vendor_is_in(const struct mh_message *message, const struct vendor_item *item);
/* The option points into the item. */
void vendor_add(struct mh_message *message, const struct vendor_item *item);
/* Finds the option whose data begins with the item's. `rest` is what follows. */
bool vendor_find_with(const struct mh_message *message, const struct vendor_item *item,
                      struct reader *rest);
/* Adds an option with the item's data and then `rest`. It points into `storage`. */
void vendor_add_with(struct mh_message *message, struct writer *storage,
                     const struct vendor_item *item, struct bytes rest);
void vendor_add_all(struct mh_message *message, const vendor_list *list);
struct vendor_item vendor_item_of(const struct mh_option *option);
/*
 * Replaces `*heard` by the message's vendor options as text, as many as we could send, or by NULL.
 * The caller frees it.
 * The four options above are left out: they say nothing about the node.
 */
void vendor_remember(char **heard, const struct mh_message *message);
