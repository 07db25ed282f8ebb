/* The Mobility Header and its options (RFC 6275 6.1, 6.2; RFC 5213 8). */
#include "conformance/audit/engine.h"

enum {
    RESERVED_OFFSET = 3,
    UNASSIGNED_UPDATE_FLAGS = 0x000f, /* in IANA's registries */
    UNASSIGNED_ACK_FLAGS = 0x01,
};

/* The requirements on each option. `reserved` masks the first two bytes of its data. */
static const struct option_rules {
    const char *length, *alignment, *reserved_zero;
    uint16_t reserved;
} option_rules[UINT8_MAX + 1] = {
    [MH_OPTION_ALTERNATE_CARE_OF] = {"rfc6275/6.2.5/alternate-care-of-format",
                                     "rfc6275/6.2.5/alternate-care-of-format", NULL, 0},
    [MH_OPTION_NODE_IDENTIFIER] = {"rfc4283/3/option-format", NULL, NULL, 0},
    /* RFC 7864 4.1 makes the first reserved bit a flag. */
    [MH_OPTION_HOME_PREFIX] = {"rfc5213/8.3/length", "rfc5213/8.3/alignment",
                               "rfc5213/8.3/reserved-zero", 0x7f00},
    [MH_OPTION_HANDOFF] = {"rfc5213/8.4/length", NULL, "rfc5213/8.4/reserved-zero", 0xff00},
    [MH_OPTION_TECHNOLOGY] = {"rfc5213/8.5/length", NULL, "rfc5213/8.5/reserved-zero", 0xff00},
    /* Its alignment depends on how the link's addresses are built, which is not on the wire. */
    [MH_OPTION_LINK_LAYER] = {NULL, NULL, "rfc5213/8.6/reserved-zero", 0xffff},
    [MH_OPTION_LINK_LOCAL] = {"rfc5213/8.7/length", "rfc5213/8.7/alignment", NULL, 0},
    [MH_OPTION_TIMESTAMP] = {"rfc5213/8.8/length", "rfc5213/8.8/alignment", NULL, 0},
    [MH_OPTION_VENDOR] = {"rfc5094/3/option-format", "rfc5094/3/option-format", NULL, 0},
    [MH_OPTION_RESTART_COUNTER] = {"rfc5847/3.4/option-format", "rfc5847/3.4/option-format", NULL,
                                   0},
    [MH_OPTION_DELEGATED_PREFIX] = {"rfc7148/4.1/option-format", "rfc7148/4.1/option-format",
                                    "rfc7148/4.1/reserved-zero", 0x7f00},
    [MH_OPTION_IPV4_REQUEST] = {"rfc5844/3.3.1/length", "rfc5844/3.3.1/alignment",
                                "rfc5844/3.3.1/reserved-zero", 0x03ff},
    [MH_OPTION_IPV4_REPLY] = {"rfc5844/3.3.2/length", "rfc5844/3.3.2/alignment",
                              "rfc5844/3.3.2/reserved-zero", 0x0003},
    [MH_OPTION_IPV4_ROUTER] = {"rfc5844/3.3.3/length", "rfc5844/3.3.3/alignment",
                               "rfc5844/3.3.3/reserved-zero", 0xffff},
    [MH_OPTION_DHCP_MODE] = {"rfc5844/3.3.4/length", NULL, "rfc5844/3.3.4/reserved-zero", 0xfffe},
    [MH_OPTION_MULTIPATH] = {"rfc8278/4.1/length", NULL, NULL, 0},
    [MH_OPTION_MAG_IDENTIFIER] = {"rfc6275/6.2.1/option-format", NULL, "rfc8278/4.2/reserved-zero",
                                  0x00ff},
};

/* From the first two bytes of the data; 0 for an option without one. */
static unsigned ipv4_prefix_length(uint8_t type, uint16_t start)
{
    if (type == MH_OPTION_IPV4_REPLY)
        return (uint8_t)start >> 2;
    return type == MH_OPTION_IPV4_REQUEST ? start >> 10 : 0;
}

/* Every alignment is to a power of two. */
__attribute__((always_inline)) static inline void
check_option(struct audit *audit, const struct mh_tlv *tlv, const struct mh_option_format *format)
{
    const struct option_rules *rules = &option_rules[tlv->type];
    struct reader data = reader_on(tlv->data);
    uint16_t start = read_u16(&data);

    if (rules->alignment && (tlv->offset & (format->multiple - 1U)) != format->remainder)
        audit_report(audit, rules->alignment, "the %s option is at offset %zu, not %un+%u",
                     format->name, tlv->offset, format->multiple, format->remainder);
    if (tlv->data.size < format->minimum_size || tlv->data.size > format->maximum_size)
        audit_report(audit, rules->length ? rules->length : "rfc6275/6.2.1/option-format",
                     "the %s option has length %zu, not %s%u", format->name, tlv->data.size,
                     format->minimum_size < format->maximum_size ? "at least " : "",
                     format->minimum_size);
    else if (start & rules->reserved)
        audit_report(audit, rules->reserved_zero, "the %s option's reserved field is not zero",
                     format->name);
    else if (tlv->type == MH_OPTION_HOME_PREFIX && (uint8_t)start > 128)
        audit_report(audit, "rfc6275/6.2.1/option-format", "the prefix length is %u",
                     (uint8_t)start);
    else if (ipv4_prefix_length(tlv->type, start) > 32)
        audit_report(audit, rules->length, "the %s option has the prefix length %u", format->name,
                     ipv4_prefix_length(tlv->type, start));
}

/* Returns the option's format if it is one of those that are judged here. */
__attribute__((always_inline)) static inline const struct mh_option_format *
check_tlv(struct audit *audit, const struct mh_tlv *tlv)
{
    if (tlv->type <= MH_OPTION_PADN) {
        if (!bytes_all_zero(tlv->data))
            audit_report(audit, "rfc6275/6.2.3/padding-zero",
                         "the padding at offset %zu is not zeros", tlv->offset);
        return NULL;
    }
    if (!option_rules[tlv->type].length && !mh_rfc5213.options[tlv->type])
        return NULL;

    const struct mh_option_format *format = mh_option_format(tlv->type);

    check_option(audit, tlv, format);
    return format;
}

void format_check_option(struct audit *audit, const struct mh_tlv *tlv)
{
    check_tlv(audit, tlv);
}

static void check_options(struct audit *audit, const struct message *message)
{
    struct reader reader = message_options(message);
    uint64_t seen[4] = {0};

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        const struct mh_option_format *format = check_tlv(audit, &tlv);
        uint64_t bit = (uint64_t)1 << tlv.type % 64;

        if (!format)
            continue;
        if (seen[tlv.type / 64] & bit && !format->repeatable &&
            tlv.type != MH_OPTION_ALTERNATE_CARE_OF)
            audit_report(audit,
                         message->content.type == MH_BINDING_UPDATE ? "rfc5213/8.1/repeated-option"
                                                                    : "rfc5213/8.2/repeated-option",
                         "a second %s option stands at offset %zu", format->name, tlv.offset);
        seen[tlv.type / 64] |= bit;
    }
}

static void check_flags(struct audit *audit, const struct mh_message *content)
{
    bool pbu = content->type == MH_BINDING_UPDATE;
    unsigned unassigned = content->flags & (pbu ? UNASSIGNED_UPDATE_FLAGS : UNASSIGNED_ACK_FLAGS);

    if (unassigned)
        audit_report(audit, pbu ? "rfc6275/6.1.7/reserved-zero" : "rfc6275/6.1.8/reserved-zero",
                     "the reserved flag bits 0x%x are set", unassigned);
}

/* Early implementations numbered the proxy options themselves, and set no P flag. */
static void note_plain_pbu(struct audit *audit, const struct message *message)
{
    struct reader reader = message_options(message);
    struct text types = {""};
    bool foreign = false;

    audit_note_once(audit, "an update without the P flag is Mobile IPv6, not PMIPv6 signalling: "
                           "only its format is checked");
    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;) {
        if (tlv.type > MH_OPTION_PADN)
            text_append(&types, "%s%u", *types.string ? ", " : "", tlv.type);
        foreign |= tlv.type > MH_OPTION_NODE_IDENTIFIER;
    }
    if (foreign && !message_option(message, MH_OPTION_HOME_PREFIX))
        audit_note_once(audit,
                        "its options have the types %s, where PMIPv6 has 8 and 22 to 27: if it "
                        "is meant as a proxy registration, the numbers are non-standard",
                        types.string);
}

static void check_length(struct audit *audit, const struct message *message)
{
    size_t size = message->datagram.bytes.size;

    if (size < message->declared_size || message->overlong)
        audit_report(audit, "rfc6275/6.1.1/header-length",
                     "the message has %zu bytes, but its Header Len says %zu", size,
                     message->declared_size);
    else if (message->result.fault == MH_FAULT_OPTION_OVERRUN)
        audit_report(audit, "rfc6275/6.2.1/option-format",
                     "the option at offset %zu runs past the end of the message",
                     message->result.offset);
    else if (message->result.fault == MH_FAULT_HEADER_LENGTH)
        audit_report(audit, "rfc6275/9.2/minimum-length",
                     "Header Len gives %zu bytes, too few for a message of type %u",
                     message->declared_size, message->content.type);
    else if (size > message->declared_size) /* RFC 8200 4.7 has receivers ignore them */
        audit_note(audit, "%zu bytes follow the %zu that Header Len gives",
                   size - message->declared_size, message->declared_size);
}

static void check_header(struct audit *audit, const struct message *message)
{
    static const char *const causes[] = {
        [CHECKSUM_UNEXPLAINED] = "",
        [CHECKSUM_LEFT_ZERO] = ": it was left zero",
        [CHECKSUM_RFC3775] = ": it fits RFC 3775's next header 2, which RFC 6275 changed to 135",
    };
    const uint8_t *header = message->datagram.bytes.data;

    if (message->bad_checksum) {
        const uint8_t *field = header + MH_CHECKSUM_OFFSET;

        audit_report(audit, "rfc6275/6.1.1/checksum", "the checksum 0x%02x%02x is wrong%s",
                     field[0], field[1], causes[message->checksum_cause]);
    }
    if (header[MH_PAYLOAD_PROTOCOL_OFFSET] != IPPROTO_NONE)
        audit_report(audit, "rfc6275/6.1.1/payload-protocol", "Payload Proto is %u, not 59",
                     header[MH_PAYLOAD_PROTOCOL_OFFSET]);
    if (header[RESERVED_OFFSET])
        audit_report(audit, "rfc6275/6.1.1/reserved-zero", "the header's reserved byte is 0x%02x",
                     header[RESERVED_OFFSET]);
}

static void take_message(struct audit *audit, const struct message *message)
{
    uint8_t type = message->content.type;

    check_length(audit, message);
    if (message->datagram.bytes.size < MH_HEADER_SIZE)
        return;
    check_header(audit, message);
    if (mh_is_localized_routing(type))
        audit_note_once(audit, "of localized routing (RFC 6705), only the header is checked");
    else if (message->result.fault == MH_FAULT_UNKNOWN_TYPE)
        audit_note(
            audit, "the audit knows no message of type %u: only its header is checked%s", type,
            type == MH_EXPERIMENTAL ? ", unless it is told to read the 2010 flow mobility draft"
                                    : "");
    if (type == MH_REVOCATION)
        audit_lose_sight(audit);
    if (!message->has_fields || (type != MH_BINDING_UPDATE && type != MH_BINDING_ACK))
        return;
    if (type == MH_BINDING_UPDATE && !message->proxy)
        note_plain_pbu(audit, message);
    if (message->proxy || message_option(message, MH_OPTION_HOME_PREFIX)) {
        check_flags(audit, &message->content);
        check_options(audit, message);
    }
}

const struct rule_set format_rules = {.message = take_message};
