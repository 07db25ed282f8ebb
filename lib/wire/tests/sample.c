#include "wire/tests/sample.h"

#include "base/memory.h"
#include "wire/access_network.h"
#include "wire/flow.h"
#include "wire/multicast.h"
#include "wire/qos.h"
#include "wire/vendor_3gpp.h"

enum {
    MOST_OPTIONS = 8,
    FIRST_UNASSIGNED_OPTION = 200,
};

static struct random generator;
static uint8_t lent[MOST_OPTIONS * 8][UINT8_MAX];
static size_t lent_count;

static uint32_t below(uint64_t limit)
{
    return (uint32_t)random_below(&generator, limit);
}

static uint32_t bits(unsigned count)
{
    return below(UINT64_C(1) << count);
}

static struct writer lend(void)
{
    return (struct writer){.data = lent[lent_count++], .capacity = UINT8_MAX};
}

static struct bytes any_bytes(size_t size)
{
    struct writer writer = lend();

    while (size--)
        write_u8(&writer, bits(8));
    return written(&writer);
}

/* Now and then as long as it can be. */
static struct bytes any_word(size_t longest)
{
    struct writer writer = lend();

    for (size_t size = below(16) ? 1 + below(24) : longest; size--;)
        write_u8(&writer, 'a' + below(26));
    return written(&writer);
}

static struct in6_addr any_address(bool ipv4)
{
    uint8_t data[16];
    struct reader reader = reader_on((struct bytes){data, sizeof(data)});

    random_fill(&generator, data, sizeof(data));
    return ipv4 ? read_ipv4_address(&reader) : read_address(&reader);
}

static struct prefix any_prefix(bool ipv4)
{
    uint8_t length = below(ipv4 ? 33 : 129);

    return (struct prefix){any_address(ipv4), length};
}

static union selector_value any_value(enum selector_field field, bool ipv4)
{
    static const unsigned widths[SELECTOR_FIELD_COUNT] = {0, 0, 32, 20, 16, 16, 8, 8};

    return widths[field] ? (union selector_value){.number = bits(widths[field])}
                         : (union selector_value){.address = any_address(ipv4)};
}

static struct selector any_selector(bool ipv4)
{
    struct selector selector = {.format = ipv4 ? SELECTOR_IPV4 : SELECTOR_IPV6};

    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        struct selector_range *range = &selector.ranges[field];

        range->has_start = bits(1);
        range->has_end = range->has_start && bits(1);
        range->start = any_value(field, ipv4);
        range->end = any_value(field, ipv4);
    }
    return selector;
}

static struct bytes any_suboptions(bool with_bindings)
{
    struct writer writer = lend();
    struct selector selector = any_selector(bits(1));
    uint16_t ids[3];

    random_fill(&generator, ids, sizeof(ids));
    if (with_bindings)
        mh_flow_write_bindings(&writer, ids, 1 + below(ARRAY_LENGTH(ids)));
    if (bits(2))
        mh_flow_write_selector(&writer, &selector);
    return written(&writer);
}

static struct bytes any_requests(void)
{
    struct writer writer = lend();

    for (unsigned count = 1 + below(3); count--;) {
        bool vendor = !bits(2);

        write_u8(&writer, vendor ? MH_OPTION_VENDOR : MH_OPTION_HOME_PREFIX + below(6));
        write_u8(&writer, vendor ? 5 : 0);
        if (vendor) {
            write_u32(&writer, bits(32));
            write_u8(&writer, bits(8));
        }
    }
    return written(&writer);
}

static struct bytes short_word(void)
{
    struct bytes word = any_word(12);

    word.size = word.size < 12 ? word.size : 12;
    return word;
}

static struct bytes any_labels(void)
{
    struct writer writer = lend();

    for (unsigned count = 1 + below(3); count--;) {
        struct bytes label = short_word();

        write_u8(&writer, label.size);
        write_bytes(&writer, label);
    }
    return written(&writer);
}

static struct mh_vendor any_3gpp_error(void)
{
    struct writer writer = lend();

    write_u16(&writer, bits(8));
    return (struct mh_vendor){MH_VENDOR_3GPP, MH_3GPP_ERROR_CODE, written(&writer)};
}

/* In steps that have a short decimal form. */
static int32_t any_degrees(int limit)
{
    return ((int32_t)below(128ULL * limit) - 64 * limit) * (MH_DEGREE / 64);
}

static struct bytes any_network(void)
{
    struct writer writer = lend(), civic = lend();
    struct mh_access_network network = {.name = short_word()};

    network.name_is_utf8 = bits(1);
    if (bits(2))
        network.access_point = short_word();
    network.has_location = bits(1);
    network.latitude = any_degrees(90);
    network.longitude = any_degrees(180);
    network.operator_type = 1 + bits(1);
    if (bits(1))
        network.operator_id = short_word();
    write_bytes(&civic, bytes_of_string(bits(1) ? "DE" : "JP"));
    for (unsigned count = below(3); count--;)
        mh_write_element(&civic, 1 + count, short_word());
    if (bits(1))
        network.civic_location = written(&civic);
    network.has_group = bits(1);
    network.group = bits(16);
    network.has_update_timer = bits(1);
    network.update_timer = bits(16);
    mh_write_access_network(&writer, &network);
    return written(&writer);
}

/* RFC 7222 4.2 */
static void write_any_attribute(struct writer *data, uint8_t type)
{
    if (type == MH_QOS_RETENTION) {
        write_u16(data, bits(8));
    } else if (type == MH_QOS_SELECTOR) {
        struct selector selector = any_selector(bits(1));

        write_u16(data, selector.format);
        selector_write(data, &selector);
    } else {
        bool has_flags = type == MH_QOS_SESSION_DOWNLINK || type == MH_QOS_SESSION_UPLINK;

        write_u16(data, has_flags ? bits(2) << 14 : 0);
        write_u32(data, bits(32));
        if (type == MH_QOS_VENDOR)
            write_bytes(data, any_bytes(2 + below(6)));
    }
}

static struct bytes any_attributes(void)
{
    struct writer writer = lend();

    for (unsigned type = MH_QOS_NODE_DOWNLINK; type <= MH_QOS_VENDOR; type++) {
        uint8_t buffer[UINT8_MAX];
        struct writer data = WRITER_ON(buffer);

        if (bits(1))
            continue;
        write_any_attribute(&data, type);
        mh_write_element(&writer, type, written(&data));
    }
    return written(&writer);
}

/* RFC 7411 5.3 */
static struct bytes any_report(bool ipv4)
{
    struct writer writer = lend();
    unsigned records = below(4);

    write_u32(&writer, records);
    while (records--) {
        unsigned sources = below(3), auxiliary_words = bits(1);

        write_u8(&writer, 1 + below(6));
        write_u8(&writer, auxiliary_words);
        write_u16(&writer, sources);
        for (unsigned i = 0; i <= sources; i++) {
            struct in6_addr address = any_address(ipv4);

            write_either_address(&writer, &address);
        }
        write_zeros(&writer, 4 * (size_t)auxiliary_words);
    }
    return written(&writer);
}

/* RFC 8127 3.1: either sub-option, or both. */
static struct bytes any_parameters(void)
{
    struct writer writer = lend();
    unsigned present = 1 + below(3);

    for (uint8_t type = 1; type <= 2; type++)
        if (present & type)
            mh_write_element(&writer, type, any_bytes(6));
    return written(&writer);
}

/* NOLINTNEXTLINE(readability-function-size): one switch, so that the compiler finds a gap */
static void fill_option(struct mh_option *option)
{
    bool ipv4 = bits(1);

    switch ((enum mh_option_type)option->type) {
    case MH_OPTION_PAD1:
    case MH_OPTION_PADN:
    case MH_OPTION_REDIRECT_CAPABILITY:
        break;
    case MH_OPTION_NODE_IDENTIFIER:
    case MH_OPTION_MAG_IDENTIFIER:
        option->identifier.subtype = bits(2) ? MH_IDENTIFIER_NAI : 16 + below(240);
        option->identifier.value = any_word(option->type == MH_OPTION_NODE_IDENTIFIER ? 254 : 253);
        break;
    case MH_OPTION_VENDOR:
        option->vendor.id = bits(32);
        option->vendor.subtype = bits(8);
        option->vendor.data = any_bytes(1 + below(12));
        if (!bits(2))
            option->vendor = any_3gpp_error();
        break;
    case MH_OPTION_EXPERIMENTAL:
        option->bytes = any_word(255);
        break;
    case MH_OPTION_SERVICE:
        option->bytes = bits(1) ? any_word(255) : any_labels();
        break;
    case MH_OPTION_HOME_PREFIX:
        option->flags = bits(8) & MH_PREFIX_OFF_LINK;
        option->prefix = any_prefix(false);
        break;
    case MH_OPTION_HANDOFF:
    case MH_OPTION_TECHNOLOGY:
        option->value = bits(8);
        break;
    case MH_OPTION_LINK_LAYER:
        option->bytes = any_bytes(1 + below(20));
        break;
    case MH_OPTION_ALTERNATE_CARE_OF:
    case MH_OPTION_MAG_ADDRESS:
    case MH_OPTION_LINK_LOCAL:
        option->address = any_address(false);
        break;
    case MH_OPTION_TIMESTAMP:
        option->timestamp = random_below(&generator, UINT64_C(1) << 47);
        break;
    case MH_OPTION_NAT_DETECTION:
        option->flags = bits(8) & MH_NAT_FORCE_UDP;
        option->counter = bits(32);
        break;
    case MH_OPTION_RESTART_COUNTER:
        option->counter = bits(32);
        break;
    case MH_OPTION_GROUP_IDENTIFIER:
        option->group.subtype = bits(8);
        option->group.id = bits(32);
        break;
    case MH_OPTION_ACCESS_NETWORK:
        option->bytes = any_network();
        break;
    case MH_OPTION_GRE_KEY:
        option->gre.has_key = bits(2);
        option->gre.key = bits(32);
        break;
    case MH_OPTION_BINDING_ID:
        option->flags = bits(8) & MH_BINDING_HOME;
        option->status = bits(8);
        option->binding.id = bits(16);
        option->binding.priority = bits(7);
        option->binding.has_care_of = bits(2);
        option->binding.care_of = any_address(ipv4);
        break;
    case MH_OPTION_IPV4_HOME_ADDRESS:
        option->flags = bits(8) & MH_IPV4_NETWORK_PREFIX;
        option->prefix = any_prefix(true);
        break;
    case MH_OPTION_IPV4_REQUEST:
        option->prefix = any_prefix(true);
        break;
    case MH_OPTION_IPV4_ACK:
    case MH_OPTION_IPV4_REPLY:
        option->status = bits(8);
        option->prefix = any_prefix(true);
        break;
    case MH_OPTION_IPV4_CARE_OF:
    case MH_OPTION_ALTERNATE_IPV4_CARE_OF:
    case MH_OPTION_IPV4_ROUTER:
        option->address = any_address(true);
        break;
    case MH_OPTION_DHCP_MODE:
        option->flags = bits(8) & MH_DHCP_SERVER;
        break;
    case MH_OPTION_CONTEXT_REQUEST:
        option->bytes = any_requests();
        break;
    case MH_OPTION_REDIRECT:
    case MH_OPTION_LMA_ADDRESS:
        option->address = any_address(ipv4);
        break;
    case MH_OPTION_INTERFACE_ID:
        option->bytes = any_bytes(8);
        break;
    case MH_OPTION_FLOW_SUMMARY:
        option->bytes = any_bytes(2 + 2 * (size_t)below(5));
        break;
    case MH_OPTION_FLOW:
        option->status = bits(8);
        option->flow.id = bits(16);
        option->flow.priority = bits(16);
        option->flow.suboptions = any_suboptions(bits(2));
        break;
    case MH_OPTION_DELEGATED_PREFIX:
        option->flags = ipv4 ? MH_DELEGATED_IPV4 : 0;
        option->prefix = any_prefix(ipv4);
        break;
    case MH_OPTION_AUTHENTICATION:
        option->authentication.subtype = bits(8);
        option->authentication.spi = bits(32);
        option->authentication.data = any_bytes(bits(1) ? 12 : 1 + below(20));
        break;
    case MH_OPTION_REPLAY_PROTECTION:
        option->timestamp = mh_ntp_from_time(bits(30) * SECOND);
        option->timestamp |= bits(8) << 24;
        break;
    case MH_OPTION_TRANSIENT_BINDING:
        option->flags = bits(8) & MH_TRANSIENT_LATE;
        option->value = bits(8);
        break;
    case MH_OPTION_LOAD:
        random_fill(&generator, &option->load, sizeof(option->load));
        break;
    case MH_OPTION_OFFLOAD:
        option->flags = bits(8) & MH_OFFLOAD_ALL_BUT;
        option->flow.suboptions = any_suboptions(false);
        break;
    case MH_OPTION_QOS:
        option->qos.request_id = bits(8);
        option->qos.dscp = bits(6);
        option->qos.operation = below(6);
        option->qos.attributes = any_attributes();
        break;
    case MH_OPTION_USER_PLANE:
        option->user_plane.has_address = bits(2);
        option->user_plane.address = any_address(ipv4);
        break;
    case MH_OPTION_MULTICAST:
        option->multicast.code = (ipv4 ? MH_MULTICAST_IGMPV3 : MH_MULTICAST_MLDV2) + 2 * bits(1);
        option->multicast.report = any_report(ipv4);
        break;
    case MH_OPTION_MULTICAST_ACK:
        option->status = bits(2);
        option->multicast.report = any_report(ipv4);
        break;
    case MH_OPTION_MAG_PARAMETERS:
        option->bytes = any_parameters();
        break;
    case MH_OPTION_MULTIPATH:
        option->flags = bits(8) & (MH_MULTIPATH_BULK | MH_MULTIPATH_OVERWRITE);
        random_fill(&generator, &option->multipath, sizeof(option->multipath));
        break;
    }
}

/* The bits that each kind has of each fixed field. */
static const struct kind {
    uint8_t type, revocation_type;
    uint16_t set_flags, flags;
    uint8_t status, sequence, lifetime, reason;
} kinds[] = {
    {MH_BINDING_UPDATE, .set_flags = MH_UPDATE_PROXY, .flags = 0xffff, .sequence = 16,
     .lifetime = 16},
    {MH_BINDING_ACK, .set_flags = MH_ACK_PROXY, .flags = 0xff, .status = 8, .sequence = 16,
     .lifetime = 16},
    {MH_BINDING_ERROR, .status = 8},
    {MH_EXPERIMENTAL, .set_flags = MH_DRAFT_INITIATE, .flags = 0xffff, .sequence = 16,
     .lifetime = 16},
    {MH_EXPERIMENTAL, .flags = 0x7f00, .status = 8, .sequence = 16, .lifetime = 16},
    {MH_HEARTBEAT, .flags = 0xffff},
    {MH_HANDOVER_INITIATE, .flags = 0xff, .status = 8, .sequence = 16},
    {MH_HANDOVER_ACK, .flags = 0xff, .status = 8, .sequence = 16},
    {MH_REVOCATION, MH_REVOCATION_INDICATION, .flags = 0xffff, .status = 8, .sequence = 16},
    {MH_REVOCATION, MH_REVOCATION_ACK, .flags = 0xffff, .status = 8, .sequence = 16},
    {MH_LOCALIZED_ROUTING, .sequence = 16, .lifetime = 16},
    {MH_LOCALIZED_ROUTING_ACK, .flags = 0xff, .status = 8, .sequence = 16, .lifetime = 16},
    {MH_NOTIFICATION, .flags = 0xffff, .sequence = 16, .reason = 16},
    {MH_NOTIFICATION_ACK, .status = 8, .sequence = 16},
};

static void start_kind(const struct kind *kind, struct mh_message *message)
{
    mh_start(message, kind->type);
    message->revocation_type = kind->revocation_type;
    message->draft = kind->type == MH_EXPERIMENTAL;
    message->flags = kind->set_flags | (bits(16) & kind->flags);
    message->status = bits(kind->status);
    message->sequence = bits(kind->sequence);
    message->lifetime = bits(kind->lifetime);
    message->reason = bits(kind->reason);
    if (kind->type == MH_HEARTBEAT)
        message->heartbeat_sequence = bits(32);
    if (kind->type == MH_BINDING_ERROR)
        message->home_address = any_address(false);
}

void sample_message(uint64_t seed, bool with_unknown_options, struct mh_message *message)
{
    generator = random_from_seed(seed);
    lent_count = 0;
    start_kind(&kinds[seed % ARRAY_LENGTH(kinds)], message);
    for (unsigned count = below(MOST_OPTIONS + 1); count;) {
        uint8_t type = bits(8);
        const struct mh_option_format *format = mh_option_format(type);

        if (!format || (!format->repeatable && mh_find(message, type)))
            continue;
        fill_option(mh_add(message, type));
        if (with_unknown_options && bits(1))
            mh_add(message, FIRST_UNASSIGNED_OPTION + count)->bytes = any_bytes(below(20));
        count--;
    }
}

struct mh_result sample_read(struct bytes bytes, struct mh_message *message)
{
    struct mh_features everything;

    memset(&everything, true, sizeof(everything));
    everything.draft_type = 0;
    everything.masks_prefixes = false;
    return mh_read_as(&everything, bytes, message);
}
