/* Messages and options as tables. A row is a field of an RFC's diagram, and a layout is the whole
 * diagram. Registration, decoding, length checks and the Info column all come from these tables. */
#pragma once

#include "dissector/compat.h"

enum pmip_kind {
    PMIP_KIND_NUMBER,
    PMIP_KIND_HEX,
    PMIP_KIND_FLAG,
    PMIP_KIND_SECONDS,
    PMIP_KIND_IPV4,
    PMIP_KIND_IPV6,
    PMIP_KIND_TIMESTAMP,
    PMIP_KIND_NTP_TIME,
    PMIP_KIND_NANOSECONDS, /* since 1970 */
    PMIP_KIND_DEGREES,
    PMIP_KIND_ENTERPRISE,
    PMIP_KIND_BYTES,
    PMIP_KIND_LINK_LAYER,
    PMIP_KIND_TEXT,
    PMIP_KIND_SERVICE,      /* text, or DNS labels that are shown as a dotted name */
    PMIP_KIND_DIGITS,       /* 3GPP's, the low half of each byte first */
    PMIP_KIND_COUNTRY_CODE, /* these two are parts of the three bytes of a PLMN identity */
    PMIP_KIND_NETWORK_CODE,
    PMIP_KIND_IDENTIFIER, /* of the subtype that its option's first data byte gives */
    PMIP_KIND_GROUP,      /* the line above other fields */
};

/* Where a field's value is repeated. The Info column keeps this order. */
enum pmip_slot {
    PMIP_SLOT_NONE,
    PMIP_SLOT_TITLE, /* only on its option's line */
    PMIP_SLOT_NODE,
    PMIP_SLOT_PREFIX,
    PMIP_SLOT_DETAIL,
    PMIP_SLOT_STATUS,
    PMIP_SLOT_NUMBERS,
    PMIP_SLOT_END,
};

/* Holds when the byte at `at`, masked, has this value. An empty one always holds. */
struct pmip_condition {
    uint8_t at, mask, value;
};

/* Offsets count from the first byte of the message or option. */
struct pmip_field {
    enum pmip_kind kind;
    uint8_t at;
    uint8_t size; /* PMIP_REST: all that remains */
    const char *filter, *name;
    const value_string *names;
    uint32_t mask;
    struct pmip_condition when;
    uint8_t unit;  /* seconds in one count */
    bool endless;  /* a count with all bits set stands for infinity */
    bool optional; /* PMIP_REST may be nothing */
    bool repeated; /* to the end of the option */
    bool prefix;   /* the byte before this address is its prefix length */
    enum pmip_slot slot;
    const char *label; /* stands before the repeated value, or for a flag that is set */
    int id;            /* Wireshark's, once registered */
};

#define PMIP_REST 0

/* Each ends with the field's name, and then any other members. */
#define PMIP_FIELD(KIND, AT, SIZE, FILTER, ...)                                     \
    {                                                                               \
        .kind = PMIP_KIND_##KIND, .at = AT, .size = SIZE, .filter = "pmip." FILTER, \
        .name = __VA_ARGS__                                                         \
    }
#define NUMBER(at, size, ...) PMIP_FIELD(NUMBER, at, size, __VA_ARGS__)
#define HEX(at, size, ...) PMIP_FIELD(HEX, at, size, __VA_ARGS__)
#define BYTES(at, size, ...) PMIP_FIELD(BYTES, at, size, __VA_ARGS__)
#define IPV4(at, ...) PMIP_FIELD(IPV4, at, 4, __VA_ARGS__)
#define IPV6(at, ...) PMIP_FIELD(IPV6, at, 16, __VA_ARGS__)
#define FLAG(at, size, bit, ...) PMIP_FIELD(FLAG, at, size, __VA_ARGS__, .mask = bit)
#define RESERVED(at, size) HEX(at, size, "reserved", "Reserved")
#define RESERVED_BITS(at, size, bits) HEX(at, size, "reserved", "Reserved", .mask = bits)
#define SEQUENCE(at, size) \
    NUMBER(at, size, "sequence", "Sequence number", .slot = PMIP_SLOT_NUMBERS, .label = "seq ")
#define LIFETIME(at, seconds, ...)                                                                 \
    PMIP_FIELD(SECONDS, at, 2, "lifetime", "Lifetime", .unit = seconds, .slot = PMIP_SLOT_NUMBERS, \
               .label = "lifetime ", __VA_ARGS__)

/* Rows, with the empty one that ends them. */
#define FIELDS(...) ((struct pmip_field[]){__VA_ARGS__, {0}})
#define NO_FIELDS ((struct pmip_field[]){{0}})

struct pmip_reading;

/* A message or option: where its bytes are, and where its fields go. */
struct pmip_part {
    int start, end;
    const char *name;
    proto_tree *tree;
    bool titled; /* its line already shows a value */
};

/* What a message or option says about the message as a whole. The strongest wins. */
enum pmip_claim {
    PMIP_CLAIM_NONE,  /* plain Mobile IPv6, which the stock dissector shows well */
    PMIP_CLAIM_TREE,  /* not proxy signalling, but the stock dissector cannot read it */
    PMIP_CLAIM_PROXY, /* ours, with the columns */
};

struct pmip_layout {
    uint8_t type;
    const char *name;
    const char *brief;          /* a message's name in the Info column */
    struct pmip_condition when; /* of the layouts of one type, the first that holds is taken */
    enum pmip_claim claim;
    bool counts_words;         /* its length counts 32-bit words after the first four bytes */
    struct pmip_field *fields; /* NULL: known by name alone */
    /* Reads on from `offset`, after the rows, and returns where it ended. */
    int (*rest)(struct pmip_reading *reading, struct pmip_part *part, int offset);
};

/* A family of specifications. Each list ends with an empty entry, and may be NULL. */
struct pmip_family {
    const struct pmip_layout *messages, *options, *sub_options, *network_sub_options,
        *qos_attributes, *parameters, *subtypes_3gpp;
    struct pmip_field *fields; /* those that its `rest` functions add */
};

#define LAYOUTS(...) ((const struct pmip_layout[]){__VA_ARGS__, {0}})
#define LAYOUT(TYPE, ...)                 \
    {                                     \
        .type = TYPE, .name = __VA_ARGS__ \
    }

extern const struct pmip_family pmip_base_family, pmip_handover_family, pmip_flow_family,
    pmip_selector_family, pmip_ipv4_family, pmip_management_family, pmip_mobile_family,
    pmip_network_family, pmip_anchor_family, pmip_qos_family, pmip_multicast_family,
    pmip_authentication_family, pmip_3gpp_family, pmip_draft_family;

/* Code points that several families use. */
extern const value_string pmip_status_names[], pmip_technology_names[], pmip_identifier_names[];
extern value_string pmip_handoff_names[];
