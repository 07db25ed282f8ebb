/*
 * The C codec's side of cross.py.
 *     cross-codec build COUNT    a line for each seeded message: its bytes, then what was meant
 *     cross-codec read           a line for each line of hexadecimal input: what was read
 * A reading is a list of NAME=VALUE in wire order.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "wire/access_network.h"
#include "wire/flow.h"
#include "wire/multicast.h"
#include "wire/qos.h"
#include "wire/service.h"
#include "wire/tests/sample.h"
#include "wire/vendor_3gpp.h"

static void print_hex(struct bytes bytes)
{
    for (size_t i = 0; i < bytes.size; i++)
        printf("%02x", bytes.data[i]);
}

static void number(const char *name, uint64_t value)
{
    printf(" %s=%" PRIu64, name, value);
}

static void flag(const char *name, unsigned flags, unsigned mask)
{
    number(name, (flags & mask) != 0);
}

static void octets(const char *name, struct bytes value)
{
    printf(" %s=", name);
    print_hex(value);
}

static void address(const char *name, const struct in6_addr *value)
{
    printf(" %s=%s", name, address_text(value).string);
}

static void prefix(const char *name, const struct prefix *value)
{
    number(text_format("%s.length", name).string, value->length);
    address(text_format("%s.address", name).string, &value->address);
}

static void numbers(const char *name, struct bytes list)
{
    for (struct reader reader = reader_on(list); reader_left(&reader);)
        number(name, read_u16(&reader));
}

static void print_bound(const struct selector *selector, enum selector_field field, const char *end,
                        const union selector_value *value)
{
    static const char *const names[] = {"src", "dst", "spi", "fl", "sport", "dport", "tc", "nh"};
    struct text name =
        text_format("ts%c.%s%s", selector->format == SELECTOR_IPV4 ? '4' : '6', names[field], end);

    if (field <= SELECTOR_DESTINATION)
        address(name.string, &value->address);
    else
        number(name.string, value->number);
}

static void print_selector(const struct selector *selector)
{
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        if (selector->ranges[field].has_start)
            print_bound(selector, field, "", &selector->ranges[field].start);
        if (selector->ranges[field].has_end)
            print_bound(selector, field, "_end", &selector->ranges[field].end);
    }
}

static void print_suboptions(const struct mh_flow *flow)
{
    struct selector selector;

    numbers("flow.bid", mh_flow_bindings(flow));
    if (mh_flow_selector(flow, &selector))
        print_selector(&selector);
}

static void print_flow(const struct mh_option *option)
{
    number("flow.fid", option->flow.id);
    number("flow.priority", option->flow.priority);
    number("flow.status", option->status);
    print_suboptions(&option->flow);
}

static void print_requests(struct bytes requests)
{
    struct reader reader = reader_on(requests);

    for (struct mh_tlv request; mh_read_request(&reader, &request) == MH_WALK_OPTION;) {
        number("request.type", request.type);
        if (request.data.size)
            octets("request.data", request.data);
    }
}

static void print_vendor(const struct mh_option *option)
{
    uint8_t code;

    number("vendor.id", option->vendor.id);
    number("vendor.subtype", option->vendor.subtype);
    octets("vendor.data", option->vendor.data);
    if (mh_3gpp_error(option, &code))
        number("3gpp.error", code);
}

static void print_civic(struct bytes location)
{
    struct reader reader = reader_on(location);

    octets("civic.country", read_bytes(&reader, 2));
    for (struct mh_tlv element; mh_read_element(&reader, &element) == MH_WALK_OPTION;) {
        number("civic.type", element.type);
        octets("civic.value", element.data);
    }
}

static void print_network(struct bytes suboptions)
{
    struct mh_access_network network;

    mh_read_access_network(suboptions, &network);
    number("ani.e", network.name_is_utf8);
    octets("ani.network", network.name);
    if (network.access_point.size)
        octets("ani.ap", network.access_point);
    if (network.has_location)
        printf(" ani.latitude=%.15g ani.longitude=%.15g", (double)network.latitude / MH_DEGREE,
               (double)network.longitude / MH_DEGREE);
    if (network.operator_id.size) {
        number("operator.type", network.operator_type);
        octets("operator", network.operator_id);
    }
    if (network.civic_location.size)
        print_civic(network.civic_location);
    if (network.has_group)
        number("ani.group", network.group);
    if (network.has_update_timer)
        number("ani.timer", network.update_timer);
}

static void print_attribute(uint8_t type, const struct mh_qos_attribute *attribute)
{
    if (type == MH_QOS_RETENTION) {
        number("qos.priority", attribute->priority);
        number("qos.pc", attribute->preemption_capability);
        number("qos.pv", attribute->preemption_vulnerability);
    } else if (type == MH_QOS_SELECTOR) {
        print_selector(&attribute->selector);
    } else if (type == MH_QOS_VENDOR) {
        number("qos.vendor", attribute->vendor.id);
        number("qos.subtype", attribute->vendor.subtype);
        octets("qos.data", attribute->vendor.data);
    } else {
        number(text_format("qos.rate%u", type).string, attribute->rate);
    }
    if (type == MH_QOS_SESSION_DOWNLINK || type == MH_QOS_SESSION_UPLINK) {
        number("qos.s", attribute->service);
        number("qos.e", attribute->exclude);
    }
}

static void print_qos(const struct mh_qos *qos)
{
    struct reader reader = reader_on(qos->attributes);
    struct mh_qos_attribute attribute;

    number("qos.id", qos->request_id);
    number("qos.dscp", qos->dscp);
    number("qos.operation", qos->operation);
    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;)
        if (mh_decode_qos_attribute(&tlv, &attribute))
            print_attribute(tlv.type, &attribute);
}

static void print_multicast(const struct mh_option *option)
{
    struct mh_multicast_records walk;

    number("mc.code", option->multicast.code);
    if (option->type == MH_OPTION_MULTICAST_ACK)
        number("mc.status", option->status);
    if (!mh_multicast_records(option, &walk))
        return;
    for (struct mh_multicast_record record; mh_read_multicast_record(&walk, &record);) {
        number("mc.type", record.type);
        address("mc.group", &record.group);
        for (struct reader sources = reader_on(record.sources); reader_left(&sources);) {
            struct in6_addr each = walk.ipv4 ? read_ipv4_address(&sources) : read_address(&sources);

            address("mc.source", &each);
        }
    }
}

static void print_parameters(struct bytes suboptions)
{
    static const char *const names[][3] = {{"lcmp.start", "lcmp.initial", "lcmp.maximum"},
                                           {"lcmp.interval", "lcmp.delay", "lcmp.count"}};
    struct reader reader = reader_on(suboptions);

    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;) {
        struct reader data = reader_on(tlv.data);

        for (size_t i = 0; i < ARRAY_LENGTH(names[0]); i++)
            number(names[tlv.type == 2][i], read_u16(&data));
    }
}

/* NOLINTNEXTLINE(readability-function-size): one switch, so that the compiler finds a gap */
static void print_option(const struct mh_option *option)
{
    switch ((enum mh_option_type)option->type) {
    case MH_OPTION_PAD1:
    case MH_OPTION_PADN:
    case MH_OPTION_REDIRECT_CAPABILITY:
        break;
    case MH_OPTION_ALTERNATE_CARE_OF:
        address("acoa", &option->address);
        break;
    case MH_OPTION_NODE_IDENTIFIER:
        number("mnid.subtype", option->identifier.subtype);
        octets("mnid", option->identifier.value);
        break;
    case MH_OPTION_VENDOR:
        print_vendor(option);
        break;
    case MH_OPTION_EXPERIMENTAL:
        octets("experimental", option->bytes);
        break;
    case MH_OPTION_SERVICE:
        octets("service", mh_service_name(option->bytes, &(struct mh_service_name){0}));
        break;
    case MH_OPTION_HOME_PREFIX:
        flag("hnp.l", option->flags, MH_PREFIX_OFF_LINK);
        prefix("hnp", &option->prefix);
        break;
    case MH_OPTION_HANDOFF:
        number("handoff", option->value);
        break;
    case MH_OPTION_TECHNOLOGY:
        number("att", option->value);
        break;
    case MH_OPTION_LINK_LAYER:
        octets("lli", option->bytes);
        break;
    case MH_OPTION_LINK_LOCAL:
        address("lla", &option->address);
        break;
    case MH_OPTION_TIMESTAMP:
        number("timestamp", option->timestamp);
        break;
    case MH_OPTION_RESTART_COUNTER:
        number("restart", option->counter);
        break;
    case MH_OPTION_IPV4_HOME_ADDRESS:
        flag("hoa4.p", option->flags, MH_IPV4_NETWORK_PREFIX);
        prefix("hoa4", &option->prefix);
        break;
    case MH_OPTION_NAT_DETECTION:
        flag("nat.f", option->flags, MH_NAT_FORCE_UDP);
        number("nat.refresh", option->counter);
        break;
    case MH_OPTION_GROUP_IDENTIFIER:
        number("group.subtype", option->group.subtype);
        number("group.id", option->group.id);
        break;
    case MH_OPTION_ACCESS_NETWORK:
        print_network(option->bytes);
        break;
    case MH_OPTION_GRE_KEY:
        if (option->gre.has_key)
            number("gre", option->gre.key);
        break;
    case MH_OPTION_BINDING_ID:
        number("bid", option->binding.id);
        number("bid.status", option->status);
        flag("bid.h", option->flags, MH_BINDING_HOME);
        number("bid.priority", option->binding.priority);
        if (option->binding.has_care_of)
            address("bid.address", &option->binding.care_of);
        break;
    case MH_OPTION_IPV4_REQUEST:
        prefix("request4", &option->prefix);
        break;
    case MH_OPTION_IPV4_REPLY:
        number("reply4.status", option->status);
        prefix("reply4", &option->prefix);
        break;
    case MH_OPTION_IPV4_CARE_OF:
        address("coa4", &option->address);
        break;
    case MH_OPTION_IPV4_ROUTER:
        address("router4", &option->address);
        break;
    case MH_OPTION_DHCP_MODE:
        flag("dhcp.s", option->flags, MH_DHCP_SERVER);
        break;
    case MH_OPTION_CONTEXT_REQUEST:
        print_requests(option->bytes);
        break;
    case MH_OPTION_LMA_ADDRESS:
        address("lmaa", &option->address);
        break;
    case MH_OPTION_INTERFACE_ID:
        octets("iid", option->bytes);
        break;
    case MH_OPTION_FLOW_SUMMARY:
        numbers("summary.fid", option->bytes);
        break;
    case MH_OPTION_FLOW:
        print_flow(option);
        break;
    case MH_OPTION_DELEGATED_PREFIX:
        flag("dmnp.v", option->flags, MH_DELEGATED_IPV4);
        prefix("dmnp", &option->prefix);
        break;
    case MH_OPTION_AUTHENTICATION:
        number("auth.subtype", option->authentication.subtype);
        number("auth.spi", option->authentication.spi);
        octets("auth.data", option->authentication.data);
        break;
    case MH_OPTION_REPLAY_PROTECTION:
        number("replay", option->timestamp);
        break;
    case MH_OPTION_IPV4_ACK:
        number("ack4.status", option->status);
        prefix("ack4", &option->prefix);
        break;
    case MH_OPTION_TRANSIENT_BINDING:
        flag("transient.l", option->flags, MH_TRANSIENT_LATE);
        number("transient.time", option->value);
        break;
    case MH_OPTION_REDIRECT:
        address("redirect", &option->address);
        break;
    case MH_OPTION_LOAD:
        number("load.priority", option->load.priority);
        number("load.sessions", option->load.sessions);
        number("load.max_sessions", option->load.maximum_sessions);
        number("load.capacity", option->load.capacity);
        number("load.max_capacity", option->load.maximum_capacity);
        break;
    case MH_OPTION_ALTERNATE_IPV4_CARE_OF:
        address("acoa4", &option->address);
        break;
    case MH_OPTION_MAG_ADDRESS:
        address("mag", &option->address);
        break;
    case MH_OPTION_OFFLOAD:
        flag("offload.m", option->flags, MH_OFFLOAD_ALL_BUT);
        print_suboptions(&option->flow);
        break;
    case MH_OPTION_QOS:
        print_qos(&option->qos);
        break;
    case MH_OPTION_USER_PLANE:
        if (option->user_plane.has_address)
            address("user_plane", &option->user_plane.address);
        break;
    case MH_OPTION_MULTICAST:
    case MH_OPTION_MULTICAST_ACK:
        print_multicast(option);
        break;
    case MH_OPTION_MAG_PARAMETERS:
        print_parameters(option->bytes);
        break;
    case MH_OPTION_MULTIPATH:
        number("multipath.att", option->multipath.technology);
        number("multipath.label", option->multipath.label);
        number("multipath.bid", option->multipath.binding_id);
        flag("multipath.b", option->flags, MH_MULTIPATH_BULK);
        flag("multipath.o", option->flags, MH_MULTIPATH_OVERWRITE);
        break;
    case MH_OPTION_MAG_IDENTIFIER:
        number("magid.subtype", option->identifier.subtype);
        octets("magid", option->identifier.value);
        break;
    }
}

/* By the codec's names for them, so that the constants are compared too. */
static const struct {
    uint8_t type;
    uint16_t mask;
    const char *name;
} message_flags[] = {
    {MH_BINDING_UPDATE, MH_UPDATE_ACKNOWLEDGE, "pbu.a"},
    {MH_BINDING_UPDATE, MH_UPDATE_HOME, "pbu.h"},
    {MH_BINDING_UPDATE, MH_UPDATE_PROXY, "pbu.p"},
    {MH_BINDING_UPDATE, MH_UPDATE_FORCE_UDP, "pbu.f"},
    {MH_BINDING_UPDATE, MH_UPDATE_TLV_HEADER, "pbu.t"},
    {MH_BINDING_UPDATE, MH_UPDATE_BULK, "pbu.b"},
    {MH_BINDING_ACK, MH_ACK_BULK, "pba.b"},
    {MH_LOCALIZED_ROUTING_ACK, MH_LRA_UNSOLICITED, "lra.u"},
    {MH_BINDING_ACK, MH_ACK_PROXY, "pba.p"},
    {MH_BINDING_ACK, MH_ACK_TLV_HEADER, "pba.t"},
    {MH_HEARTBEAT, MH_HEARTBEAT_UNSOLICITED, "heartbeat.u"},
    {MH_HEARTBEAT, MH_HEARTBEAT_RESPONSE, "heartbeat.r"},
    {MH_HANDOVER_INITIATE, MH_HI_ASSIGN, "hi.s"},
    {MH_HANDOVER_INITIATE, MH_HI_BUFFER, "hi.u"},
    {MH_HANDOVER_INITIATE, MH_HI_PROXY, "hi.p"},
    {MH_HANDOVER_INITIATE, MH_HI_FORWARD, "hi.f"},
    {MH_HANDOVER_ACK, MH_HACK_BUFFER, "hack.u"},
    {MH_HANDOVER_ACK, MH_HACK_PROXY, "hack.p"},
    {MH_HANDOVER_ACK, MH_HACK_FORWARD, "hack.f"},
    {MH_REVOCATION, MH_REVOCATION_PROXY, "br.p"},
    {MH_REVOCATION, MH_REVOCATION_IPV4_ONLY, "br.v"},
    {MH_REVOCATION, MH_REVOCATION_GLOBAL, "br.g"},
    {MH_NOTIFICATION, MH_UPN_ACKNOWLEDGE, "upn.a"},
    {MH_NOTIFICATION, MH_UPN_RETRANSMISSION, "upn.d"},
    {MH_EXPERIMENTAL, MH_DRAFT_INITIATE, "draft.i"},
};

static void print_fixed_part(const struct mh_message *message)
{
    uint8_t type = message->type;
    bool fmi = type == MH_EXPERIMENTAL && message->flags & MH_DRAFT_INITIATE;

    number("type", type);
    if (type == MH_BINDING_ERROR)
        address("be.address", &message->home_address);
    else
        number("seq", type == MH_HEARTBEAT ? message->heartbeat_sequence : message->sequence);
    if (type == MH_BINDING_UPDATE || type == MH_BINDING_ACK || type == MH_EXPERIMENTAL ||
        mh_is_localized_routing(type))
        number("lifetime", message->lifetime);
    if (type == MH_REVOCATION)
        number("br.type", message->revocation_type);
    if (type == MH_NOTIFICATION)
        number("upn.reason", message->reason);
    else if (type != MH_BINDING_UPDATE && type != MH_HEARTBEAT && type != MH_LOCALIZED_ROUTING &&
             !fmi)
        number("status", message->status);
    if (fmi) {
        flag("fmi.c", message->flags, MH_DRAFT_CANCEL);
        flag("fmi.r", message->flags, MH_DRAFT_REFRESH);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(message_flags); i++)
        if (message_flags[i].type == type)
            flag(message_flags[i].name, message->flags, message_flags[i].mask);
}

static void print_reading(const struct mh_message *message)
{
    print_fixed_part(message);
    for (size_t i = 0; i < message->option_count; i++)
        print_option(&message->options[i]);
    putchar('\n');
}

static struct mh_message current;
static uint8_t buffer[MH_MAX_SIZE];
static struct in6_addr source, destination;

static void build_messages(uint64_t count)
{
    for (uint64_t seed = 0; seed < count; seed++) {
        struct writer writer = WRITER_ON(buffer);

        sample_message(seed, true, &current);
        mh_write(&writer, &current);
        mh_write_checksum(&writer, &source, &destination);
        print_hex(written(&writer));
        print_reading(&current);
    }
}

static void read_messages(void)
{
    static char line[2 * MH_MAX_SIZE + 2];

    while (fgets(line, sizeof(line), stdin)) {
        struct writer writer = WRITER_ON(buffer);

        for (const char *at = line; at[0] && at[1]; at += 2)
            write_u8(&writer, (uint8_t)strtoul((char[]){at[0], at[1], '\0'}, NULL, 16));
        number("fault", sample_read(written(&writer), &current).fault);
        number("checksum", mh_checksum_valid(&source, &destination, written(&writer)));
        print_reading(&current);
    }
}

int main(int argc, char **argv)
{
    uint64_t count;

    address_parse("2001:db8::1", &source);
    address_parse("2001:db8::2", &destination);
    if (argc == 3 && strcmp(argv[1], "build") == 0 && text_to_number(argv[2], UINT32_MAX, &count)) {
        build_messages(count);
    } else if (argc == 2 && strcmp(argv[1], "read") == 0) {
        read_messages();
    } else {
        fputs("usage: cross-codec build COUNT | read\n", stderr);
        return 2;
    }
    return 0;
}
