/* Reads what identifies a message, as far as its bytes go and however wrong the rest is. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "conformance/audit/message.h"
#include "dissector/analysis/analysis.h"
#include "dissector/draft.h"

enum {
    TYPE_HEARTBEAT = 13,
    TYPE_HI = 14,
    TYPE_HACK = 15,
    TYPE_REVOCATION = 16,
    TYPE_UPN = 19,
    TYPE_UPA = 20,

    OPTION_DELEGATED_PREFIX = 55, /* RFC 7148 4.1 */
    OPTION_MULTIPATH = 63,        /* RFC 8278 4.1 */

    HEARTBEAT_UNSOLICITED = 2,
    HEARTBEAT_RESPONSE = 1,
    REVOCATION_INDICATION = 1,
    REVOCATION_ACKNOWLEDGEMENT = 2,
    UPN_ACKNOWLEDGE = 0x8000,
    DELEGATED_IPV4 = 0x80,
    MAPPED_PREFIX_LENGTH = 96,
};

struct bytes outline_captured_bytes(tvbuff_t *tvb)
{
    unsigned size = tvb_captured_length(tvb);

    return size ? (struct bytes){tvb_get_ptr(tvb, 0, (int)size), size} : bytes_of_string("");
}

static struct in6_addr outline_map_ipv4(const void *ipv4)
{
    struct in6_addr mapped = {.s6_addr = {[10] = 0xff, 0xff}};

    memcpy(&mapped.s6_addr[12], ipv4, 4);
    return mapped;
}

struct in6_addr outline_address(const address *from)
{
    struct in6_addr result = {0};

    if (from->type == AT_IPv4)
        return outline_map_ipv4(from->data);
    if (from->type == AT_IPv6)
        memcpy(&result, from->data, sizeof(result));
    return result;
}

/* RFC 5213 8.1 */
static enum kind read_update(struct reader *reader, struct outline *outline)
{
    outline->sequence = read_u16(reader);

    uint16_t flags = read_u16(reader);

    outline->lifetime = read_u16(reader);
    outline->wants_response = flags & (MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME);
    outline->purpose = (uint64_t)flags << 16 | outline->lifetime;
    return flags & MH_UPDATE_PROXY ? KIND_PBU : KIND_OTHER;
}

/* RFC 5213 8.2 */
static enum kind read_ack(struct reader *reader, struct outline *outline)
{
    outline->status = read_u8(reader);
    outline->proxy = read_u8(reader) & MH_ACK_PROXY;
    outline->sequence = read_u16(reader);
    outline->lifetime = read_u16(reader);
    return KIND_PBA;
}

/* RFC 5847 3.3 */
static enum kind read_heartbeat(struct reader *reader, struct outline *outline)
{
    uint16_t flags = read_u16(reader);

    outline->sequence = read_u32(reader);
    if (!(flags & HEARTBEAT_RESPONSE))
        return KIND_HEARTBEAT_REQUEST;
    return flags & HEARTBEAT_UNSOLICITED ? KIND_UNSOLICITED_HEARTBEAT : KIND_HEARTBEAT_RESPONSE;
}

/* RFC 5949 6.1: both have a byte of flags and a code. */
static void read_handover(struct reader *reader, struct outline *outline)
{
    outline->sequence = read_u16(reader);
    outline->purpose = read_u16(reader);
    outline->status = (uint8_t)outline->purpose;
}

/* RFC 5846 5.1, 5.2 */
static enum kind read_revocation(struct reader *reader, struct outline *outline)
{
    uint8_t type = read_u8(reader);

    outline->status = read_u8(reader); /* or the trigger */
    outline->sequence = read_u16(reader);
    outline->purpose = (uint64_t)read_u16(reader) << 8 | outline->status;
    if (type == REVOCATION_INDICATION)
        return KIND_BRI;
    return type == REVOCATION_ACKNOWLEDGEMENT ? KIND_BRA : KIND_OTHER;
}

/* Reads an FMI or FMA of the 2010 flow mobility draft (its sections 5.1 and 5.2). */
static enum kind read_draft(struct reader *reader, struct outline *outline)
{
    outline->sequence = read_u16(reader);

    uint16_t flags = read_u16(reader);

    outline->purpose = (uint64_t)flags << 16 | read_u16(reader);
    if (flags & MH_DRAFT_INITIATE)
        return KIND_DRAFT_FMI;
    outline->status = (uint8_t)flags;
    return KIND_DRAFT_FMA;
}

static enum kind read_fixed_part(uint8_t type, struct reader *reader, struct outline *outline)
{
    if (pmip_draft_layouts(type))
        return read_draft(reader, outline);
    switch (type) {
    case MH_BINDING_UPDATE:
        return read_update(reader, outline);
    case MH_BINDING_ACK:
        return read_ack(reader, outline);
    case MH_BINDING_ERROR:
        outline->status = read_u8(reader);
        read_bytes(reader, 1 + sizeof(struct in6_addr));
        return KIND_BINDING_ERROR;
    case TYPE_HEARTBEAT:
        return read_heartbeat(reader, outline);
    case TYPE_HI:
    case TYPE_HACK:
        read_handover(reader, outline);
        return type == TYPE_HI ? KIND_HI : KIND_HACK;
    case TYPE_REVOCATION:
        return read_revocation(reader, outline);
    case TYPE_UPN: /* RFC 7077 4.1. A retransmission changes the flags. */
        outline->sequence = read_u16(reader);
        outline->purpose = read_u16(reader);
        outline->wants_response = read_u16(reader) & UPN_ACKNOWLEDGE;
        return KIND_UPN;
    case TYPE_UPA: /* RFC 7077 4.2 */
        outline->sequence = read_u16(reader);
        outline->status = read_u8(reader);
        read_bytes(reader, 3);
        return KIND_UPA;
    default:
        return KIND_OTHER;
    }
}

static void take_option(const struct mh_tlv *tlv, struct outline *outline)
{
    struct reader data = reader_on(tlv->data);

    if (tlv->type == MH_OPTION_PAD1 || tlv->type == MH_OPTION_PADN)
        return;
    if (tlv->type == MH_OPTION_TIMESTAMP) {
        outline->timestamp = read_number(&data, sizeof(outline->timestamp));
        return;
    }

    uint64_t digest = XXH3_64bits_withSeed(tlv->data.data, tlv->data.size, tlv->type);

    outline->purpose += digest;
    outline->has_link_layer |= tlv->type == MH_OPTION_LINK_LAYER;
    if (tlv->type == MH_OPTION_SERVICE)
        outline->service = message_service_digest(tlv->data);
    if (tlv->type == MH_OPTION_MAG_IDENTIFIER)
        outline->multipath_mag = message_digest(tlv->data);
    if (tlv->type == OPTION_MULTIPATH) {
        read_u16(&data); /* the access technology and the label */
        outline->multipath = true;
        outline->binding_id = read_u8(&data);
        outline->path_flags = read_u8(&data);
    }
    if (tlv->type == MH_OPTION_TECHNOLOGY || tlv->type == MH_OPTION_LINK_LAYER)
        outline->interface += digest;
    if (tlv->type == MH_OPTION_HANDOFF)
        outline->handoff = (uint8_t)read_u16(&data);
    if (tlv->type == MH_OPTION_GRE_KEY) {
        read_u16(&data);
        outline->key = read_u32(&data);
        outline->keyed = !data.truncated;
    }
    if (tlv->type == MH_OPTION_NODE_IDENTIFIER && !outline->identifier.size) {
        read_u8(&data); /* the subtype */
        outline->identifier = read_rest(&data);
    }
}

void outline_read(tvbuff_t *message, const packet_info *pinfo, struct outline *outline)
{
    struct reader reader = reader_on(outline_captured_bytes(message));

    *outline = (struct outline){
        .bytes = reader.bytes,
        .source = outline_address(&pinfo->net_src),
        .destination = outline_address(&pinfo->net_dst),
        .wants_response = true,
    };
    read_u16(&reader); /* Header Len is passed over: some senders count too few of their options */

    uint8_t type = read_u8(&reader);

    read_bytes(&reader, MH_HEADER_SIZE - MH_TYPE_OFFSET - 1);
    outline->kind = read_fixed_part(type, &reader, outline);
    if (reader.truncated)
        outline->kind = KIND_OTHER;
    if (outline->kind == KIND_OTHER)
        return;
    outline->options = reader;
    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        take_option(&tlv, outline);
    outline->identifier_cut =
        !outline->identifier.size && tvb_captured_length(message) < tvb_reported_length(message);
    /* Requests for different nodes then look alike, and only the same number shows a repetition. */
    if (outline->identifier_cut)
        outline->purpose += (uint64_t)outline->sequence << 32;
}

static bool read_prefix(const struct mh_tlv *tlv, struct prefix *prefix)
{
    struct reader data = reader_on(tlv->data);
    uint8_t first = read_u8(&data);
    unsigned length = read_u8(&data);
    bool ipv4 = tlv->type == OPTION_DELEGATED_PREFIX && first & DELEGATED_IPV4;

    if (tlv->type == MH_OPTION_HOME_PREFIX && first & MH_PREFIX_OFF_LINK)
        return false; /* it stays with another session (RFC 7864 3.3) */
    if (tlv->type == MH_OPTION_IPV4_REQUEST || tlv->type == MH_OPTION_IPV4_HOME_ADDRESS ||
        ((tlv->type == MH_OPTION_IPV4_REPLY || tlv->type == MH_OPTION_IPV4_ACK) &&
         mh_status_accepts(first))) {
        ipv4 = true;
        length = 32; /* the option's length is that of the subnet, which nodes share */
    } else if (tlv->type != MH_OPTION_HOME_PREFIX && tlv->type != OPTION_DELEGATED_PREFIX) {
        return false;
    }

    struct in6_addr start;
    size_t size = ipv4 ? 4 : sizeof(start);
    struct bytes bytes = read_bytes(&data, size);

    if (data.truncated || !length || length > 8 * size)
        return false;
    if (ipv4)
        start = outline_map_ipv4(bytes.data);
    else
        memcpy(&start, bytes.data, size);
    *prefix = prefix_of(&start, ipv4 ? MAPPED_PREFIX_LENGTH + length : length);
    return !address_is_unspecified(&prefix->address);
}

bool outline_next_prefix(struct reader *options, struct prefix *prefix)
{
    for (struct mh_tlv tlv; mh_read_tlv(options, &tlv) == MH_WALK_OPTION;)
        if (read_prefix(&tlv, prefix))
            return true;
    return false;
}
