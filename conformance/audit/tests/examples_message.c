/* Faults that one message shows. */
#include "conformance/audit/tests/examples.h"

/* Returns the option, which holds a legal value if it is new. */
static struct mh_option *provide(struct mh_message *message, uint8_t type)
{
    struct mh_option *option = mh_obtain(message, type);

    if (type == MH_OPTION_ALTERNATE_CARE_OF)
        option->address = mag2;
    return option;
}

static void send_patched(size_t offset, uint8_t patch)
{
    scene.request.patch_offset = offset;
    scene.request.patch = patch;
    send_pbu();
}

static size_t offset_of(uint8_t type)
{
    struct bytes packet = draft_packet(&scene.request);
    struct mh_message read;

    mh_read((struct bytes){packet.data + IPV6_HEADER_SIZE, packet.size - IPV6_HEADER_SIZE}, &read);
    return mh_find(&read, type)->offset;
}

STORY(header_byte)
{
    draft_attachment();
    send_patched(detail, wrong ? 0x20 : 0);
}

STORY(checksum)
{
    draft_attachment();
    scene.request.bad_checksum = wrong;
    send_pbu();
}

/* The timestamp ends four bytes before the message does, so it crosses a shorter Header Len. */
STORY(header_length_too_small)
{
    draft_attachment();

    uint8_t length = draft_packet(&scene.request).data[IPV6_HEADER_SIZE + MH_LENGTH_OFFSET];

    send_patched(MH_LENGTH_OFFSET, wrong ? length ^ (length - 1) : 0);
}

STORY(eight_bytes)
{
    mh_start(draft_attachment(), MH_BINDING_REFRESH_REQUEST);
    send_patched(MH_TYPE_OFFSET, wrong ? MH_BINDING_ACK : 0);
}

STORY(option_overrun)
{
    draft_attachment();
    send_patched(offset_of(MH_OPTION_NODE_IDENTIFIER) + 1, wrong ? 0x80 : 0);
}

STORY(prefix_length)
{
    mh_obtain(draft_pbu(&mag1, 1, &prefix_a), MH_OPTION_HOME_PREFIX)->prefix.length = 128 + wrong;
    send_pbu();
}

STORY(option_length)
{
    struct mh_option *option = provide(draft_attachment(), detail);

    if (wrong)
        *option = (struct mh_option){.type = detail, .raw = true, .bytes = bytes_of_string("")};
    send_pbu();
}

STORY(misaligned)
{
    provide(draft_attachment(), detail)->misalignment = wrong ? 4 : 0;
    send_pbu();
}

STORY(option_reserved)
{
    draft_attachment();
    /* In a prefix, the bit above is RFC 7864's flag. */
    send_patched(offset_of(detail) + 2, wrong ? 0x40 : detail == MH_OPTION_HOME_PREFIX ? 0x80 : 0);
}

STORY(padding)
{
    mh_add(draft_attachment(), wrong ? MH_OPTION_PADN : 200)->bytes = bytes_of_string("x");
    send_pbu();
}

STORY(repeated)
{
    struct mh_message *message = draft_pbu(&mag1, 1, &prefix_a);

    if (detail == MH_BINDING_ACK)
        message = draft_pba(0);
    mh_add(message, wrong ? MH_OPTION_HANDOFF : MH_OPTION_HOME_PREFIX)->prefix = prefix_b;
    (detail == MH_BINDING_ACK ? send_pba : send_pbu)();
}

STORY(pbu_flags)
{
    draft_attachment()->flags |= wrong ? 0x0008 : 0x0010;
    send_pbu();
}

STORY(ack_flags)
{
    draft_attachment();
    draft_pba(0)->flags |= wrong ? 0x01 : 0x02;
    send_pba();
}

STORY(lacks_flag)
{
    draft_attachment()->flags ^= wrong ? detail << 8 : MH_UPDATE_HOME;
    send_pbu();
}

STORY(lacks_option)
{
    mh_remove(draft_attachment(), wrong ? detail : MH_OPTION_LINK_LAYER);
    send_pbu();
}

STORY(zero_value)
{
    mh_obtain(draft_attachment(), detail)->value = !wrong;
    send_pbu();
}

STORY(zero_link_layer)
{
    const uint8_t identifier[6] = {[5] = !wrong};

    mh_obtain(draft_attachment(), MH_OPTION_LINK_LAYER)->bytes = (struct bytes){identifier, 6};
    send_pbu();
}

STORY(zero_prefix_in_company)
{
    mh_add(draft_pbu(&mag1, 1, wrong ? &any_prefix : &prefix_a), MH_OPTION_HOME_PREFIX)->prefix =
        prefix_b;
    send_pbu();
}

STORY(zero_prefix_in_refresh)
{
    draft_pbu(&mag1, wrong ? MH_HANDOFF_UNCHANGED : MH_HANDOFF_UNKNOWN, &any_prefix);
    send_pbu();
}

STORY(deregistration_indicator)
{
    mh_obtain(draft_deregistration(&mag1), MH_OPTION_HANDOFF)->value = 4 + wrong;
    send_pbu();
}

STORY(link_local_source)
{
    draft_attachment();
    address_parse(wrong ? "fe80::2" : "fd00::2", &scene.request.source);
    send_pbu();
}

STORY(multicast_care_of)
{
    address_parse(wrong ? "ff02::2" : "2001:db8::2",
                  &mh_add(draft_attachment(), MH_OPTION_ALTERNATE_CARE_OF)->address);
    send_pbu();
}

STORY(home_address)
{
    uint8_t header[24] = {IPPROTO_MH, 2, 1, 2, 0, 0, wrong ? 201 : 30, 16};

    draft_attachment();
    memcpy(header + 8, &mag1, sizeof(mag1));
    scene.request.extension_type = IPPROTO_DSTOPTS;
    scene.request.extension = (struct bytes){header, sizeof(header)};
    send_pbu();
}

STORY(routing_header)
{
    uint8_t header[24] = {IPPROTO_MH, 2, wrong ? 2 : 4, 1};

    draft_attachment();
    draft_pba(0);
    memcpy(header + 8, &mag1, sizeof(mag1));
    scene.reply.extension_type = IPPROTO_ROUTING;
    scene.reply.extension = (struct bytes){header, sizeof(header)};
    send_pba();
}

/* A clock that is a year off is not a wrong format. */
STORY(epoch)
{
    uint64_t *timestamp = &mh_obtain(draft_attachment(), MH_OPTION_TIMESTAMP)->timestamp;

    if (wrong && detail)
        *timestamp = __builtin_bswap64(*timestamp);
    else
        *timestamp += (uint64_t)(wrong ? 2208988800 : 365 * 86400) << 16;
    send_pbu();
}

const struct example message_examples[] = {
    FINDING("rfc6275/6.1.1/payload-protocol", header_byte, MH_PAYLOAD_PROTOCOL_OFFSET),
    FINDING("rfc6275/6.1.1/header-length", header_byte, MH_LENGTH_OFFSET),
    FINDING("rfc6275/6.1.1/header-length", header_length_too_small, 0),
    FINDING("rfc6275/6.1.1/reserved-zero", header_byte, 3),
    FINDING("rfc6275/6.1.1/checksum", checksum, 0),
    FINDING("rfc6275/9.2/minimum-length", eight_bytes, 0),
    FINDING("rfc6275/6.2.1/option-format", option_overrun, 0),
    FINDING("rfc6275/6.2.1/option-format", prefix_length, 0),
    FINDING("rfc6275/6.2.1/option-format", option_length, MH_OPTION_LINK_LAYER),
    FINDING("rfc6275/6.2.5/alternate-care-of-format", option_length, MH_OPTION_ALTERNATE_CARE_OF),
    FINDING("rfc4283/3/option-format", option_length, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc5213/8.3/length", option_length, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/8.4/length", option_length, MH_OPTION_HANDOFF),
    FINDING("rfc5213/8.5/length", option_length, MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/8.7/length", option_length, MH_OPTION_LINK_LOCAL),
    FINDING("rfc5213/8.8/length", option_length, MH_OPTION_TIMESTAMP),
    FINDING("rfc6275/6.2.5/alternate-care-of-format", misaligned, MH_OPTION_ALTERNATE_CARE_OF),
    FINDING("rfc5213/8.3/alignment", misaligned, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/8.7/alignment", misaligned, MH_OPTION_LINK_LOCAL),
    FINDING("rfc5213/8.8/alignment", misaligned, MH_OPTION_TIMESTAMP),
    FINDING("rfc5213/8.3/reserved-zero", option_reserved, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/8.4/reserved-zero", option_reserved, MH_OPTION_HANDOFF),
    FINDING("rfc5213/8.5/reserved-zero", option_reserved, MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/8.6/reserved-zero", option_reserved, MH_OPTION_LINK_LAYER),
    FINDING("rfc6275/6.2.3/padding-zero", padding, 0),
    FINDING("rfc5213/8.1/repeated-option", repeated, MH_BINDING_UPDATE),
    FINDING("rfc5213/8.2/repeated-option", repeated, MH_BINDING_ACK),
    FINDING("rfc6275/6.1.7/reserved-zero", pbu_flags, 0),
    FINDING("rfc6275/6.1.8/reserved-zero", ack_flags, 0),
    FINDING("rfc5213/6.9.1.5/flags", lacks_flag, MH_UPDATE_ACKNOWLEDGE >> 8),
    FINDING("rfc5213/6.9.1.5/flags", lacks_flag, MH_UPDATE_PROXY >> 8),
    FINDING("rfc5213/6.9.1.1/identifier", lacks_option, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc5213/6.9.1.1/prefix", lacks_option, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5213/6.9.1.1/handoff-indicator", lacks_option, MH_OPTION_HANDOFF),
    FINDING("rfc5213/6.9.1.1/access-technology", lacks_option, MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/6.9.1.1/handoff-indicator", zero_value, MH_OPTION_HANDOFF),
    FINDING("rfc5213/6.9.1.1/true-access-technology", zero_value, MH_OPTION_TECHNOLOGY),
    FINDING("rfc5213/6.9.1.1/no-zero-link-layer-id", zero_link_layer, 0),
    FINDING("rfc5213/6.9.1.1/zero-prefix-alone", zero_prefix_in_company, 0),
    FINDING("rfc5213/6.9.1.3/prefixes", zero_prefix_in_refresh, 0),
    FINDING("rfc5213/6.9.1.4/handoff-indicator", deregistration_indicator, 0),
    FINDING("rfc5213/6.9.1.5/source-address", link_local_source, 0),
    FINDING("rfc6275/6.1.7/unicast-care-of-address", multicast_care_of, 0),
    FINDING("rfc5213/6.9.1.5/no-home-address", home_address, 0),
    FINDING("rfc5213/5.3.6/no-routing-header", routing_header, 0),
    FINDING("rfc5213/5.5/timestamp-epoch", epoch, 0),
    FINDING("rfc5213/5.5/timestamp-epoch", epoch, 1),
    {0},
};
