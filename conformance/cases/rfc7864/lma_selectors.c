/* RFC 6088 3: which packets an LMA counts to a flow, field by field. */
#include "conformance/peers/mag/ipv4.h"
#include "conformance/peers/mag/notification.h"
#include "wire/selector.h"

enum {
    ATTEMPTS = 10,
    TRANSPORT_HEADER_SIZE = 20,
    TCP_DATA_OFFSET = 5 << 12,
    TCP_ACK = 0x10,
    TCP_CHECKSUM_OFFSET = 16,
    UDP_CHECKSUM_OFFSET = 6,
    UNASSIGNED_PROTOCOL = 201,
};

/* A packet as its value in each field. Of an address it gives the last bits: see address_of. */
struct probe {
    uint32_t values[SELECTOR_FIELD_COUNT];
    bool ipv4;
    bool behind_options; /* it has a Destination Options header */
};

/*
 * A range in each field, and the protocol that has the field. The ends differ in every byte and in
 * their highest bit, so a comparison fails if it is signed, too short, or in the wrong byte order.
 */
static const struct range {
    enum selector_field field;
    uint32_t start, end;
    uint8_t protocol;
} ranges[] = {
    {SELECTOR_SOURCE, 0x7fff00ff, 0x80010100, IPPROTO_UDP},
    {SELECTOR_DESTINATION, 0x7fff00ff, 0x80010100, IPPROTO_UDP},
    {SELECTOR_SPI, 0x7fff00ff, 0x80010100, IPPROTO_ESP},
    {SELECTOR_FLOW_LABEL, 0x7feff, 0x80100, IPPROTO_UDP},
    {SELECTOR_SOURCE_PORT, 0x7eff, 0x8100, IPPROTO_UDP},
    {SELECTOR_SOURCE_PORT, 2, 0xfffe, IPPROTO_TCP},
    {SELECTOR_DESTINATION_PORT, 0x7eff, 0x8100, IPPROTO_TCP},
    {SELECTOR_DESTINATION_PORT, 2, 0xfffe, IPPROTO_UDP},
    {SELECTOR_TRAFFIC_CLASS, 31, 46, IPPROTO_UDP},
    {SELECTOR_PROTOCOL, UNASSIGNED_PROTOCOL, 252, 0},
};

static const struct variant in_ipv4 = {"ipv4", "in an IPv4 selector", .mode = "ipv4-flows"};

#define SELECTORS .needs = "flow-selectors", .mode = "flow-mobility"

static bool tests_ipv4(void)
{
    return variant() == &in_ipv4;
}

/* An IPv4 source is in 203.0.113.0/24, and the node has one IPv4 address. */
static struct in6_addr address_of(enum selector_field field, uint32_t value, bool ipv4)
{
    struct in6_addr address =
        field == SELECTOR_SOURCE ? device()->correspondent : first_session()->prefixes[0].address;

    if (ipv4 && field == SELECTOR_DESTINATION)
        return ipv4_of(first_session()).address;
    if (ipv4)
        return (struct in6_addr){.s6_addr = {[10] = 0xff, 0xff, 203, 0, 113, (uint8_t)value}};
    address.s6_addr32[3] = htonl(value);
    return address;
}

static struct text value_text(enum selector_field field, uint32_t value)
{
    if (!selector_field_is_address(field))
        return text_format("%u", value);

    struct in6_addr address = address_of(field, value, tests_ipv4());

    return address_text(&address);
}

/* The header of ESP, or one that serves for TCP and UDP. Each has a new serial number. */
static struct bytes transport_header(const struct packet *packet, const uint32_t *values)
{
    static uint32_t serial;
    struct writer writer = {.data = memory_new(TRANSPORT_HEADER_SIZE),
                            .capacity = TRANSPORT_HEADER_SIZE};
    uint8_t protocol = packet->protocol;

    write_u32(&writer, protocol == IPPROTO_ESP ? values[SELECTOR_SPI]
                                               : values[SELECTOR_SOURCE_PORT] << 16 |
                                                     values[SELECTOR_DESTINATION_PORT]);
    write_u32(&writer, TRANSPORT_HEADER_SIZE << 16);
    write_u32(&writer, ++serial);
    write_u16(&writer, TCP_DATA_OFFSET | TCP_ACK);
    write_zeros(&writer, TRANSPORT_HEADER_SIZE - writer.size);
    if (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP)
        write_number_at(&writer,
                        protocol == IPPROTO_TCP ? TCP_CHECKSUM_OFFSET : UDP_CHECKSUM_OFFSET,
                        packet_checksum(packet, protocol, written(&writer)), 2);
    return written(&writer);
}

static struct packet *packet_of(const struct probe *probe)
{
    const uint32_t *values = probe->values;
    struct in6_addr source = address_of(SELECTOR_SOURCE, values[SELECTOR_SOURCE], probe->ipv4);
    struct in6_addr home =
        address_of(SELECTOR_DESTINATION, values[SELECTOR_DESTINATION], probe->ipv4);
    struct packet *packet = packet_new(PORT_CORE, PACKET_OTHER, &source, &home);

    packet->ip.flow_label = probe->ipv4 ? 0 : values[SELECTOR_FLOW_LABEL];
    packet->ip.traffic_class = (uint8_t)(values[SELECTOR_TRAFFIC_CLASS] << 2);
    packet->protocol = (uint8_t)values[SELECTOR_PROTOCOL];
    packet->payload = transport_header(packet, values);
    if (probe->behind_options) {
        const uint8_t padding[] = {packet->protocol, 0, 1, 4, 0, 0, 0, 0};

        packet->ip.next_header = IPPROTO_DSTOPTS;
        packet->extensions = (struct bytes){memory_copy(padding, sizeof(padding)), sizeof(padding)};
    }
    return packet;
}

static bool is_tunnelled_copy(const struct packet *packet, const void *sent)
{
    struct bytes payload = ((const struct packet *)sent)->payload;

    return packet->tunnelled && packet->bytes.size > payload.size &&
           bytes_equal(payload,
                       (struct bytes){packet->bytes.data + packet->bytes.size - payload.size,
                                      payload.size});
}

/*
 * An IPv6 flow goes to "mag2". An IPv4 flow is dropped, since RFC 7864 cannot tell a MAG of an IPv4
 * address. Returns whether the packet was treated as one of the flow.
 */
static bool counts_to_flow(const struct probe *probe, const struct packet **evidence)
{
    const struct packet *sent = transmit(packet_of(probe));
    const struct match *copy = MATCH(.test = is_tunnelled_copy, .argument = sent);

    if (tests_ipv4())
        let_traffic_drain();

    const struct packet *forwarded = tests_ipv4() ? await(copy, 0) : await(copy, patience());

    *evidence = forwarded ? forwarded : sent;
    if (tests_ipv4())
        return !forwarded;
    if (!forwarded)
        inconclusive("the LMA has not forwarded frame %u", sent->frame);
    return address_equal(&forwarded->outer.destination, peer("mag2"));
}

static struct test_flow flow = {"probed", NULL, 10, 0};

/* A rule may take effect a little after its command, so the probe is repeated. */
static void expect_in_flow(bool expected, const struct probe *probe, const char *what)
{
    const struct packet *evidence;
    bool observed = counts_to_flow(probe, &evidence);

    for (int attempt = 1; observed != expected && attempt < ATTEMPTS; attempt++) {
        pass_time(patience() / 10 / ATTEMPTS);
        observed = counts_to_flow(probe, &evidence);
    }
    expect_that(evidence, observed == expected,
                text_format("a packet with %s %s the flow \"%s\"", what,
                            expected ? "to be in" : "not to be in", flow.selector)
                    .string,
                "%s", observed ? "it is" : "it is not");
}

static void expect_value(bool in_flow, struct probe probe, enum selector_field field,
                         uint32_t value)
{
    probe.values[field] = value;
    expect_in_flow(
        in_flow, &probe,
        text_format("%s %s", selector_field_name(field), value_text(field, value).string).string);
}

/* Replaces the flow by one with this selector. */
static void select_by(const char *selector)
{
    if (flow.selector) {
        command_delete_flow(&flow);
        device_await_triggers();
    }
    flow.selector = memory_format("%s%s", tests_ipv4() ? "ipv4 " : "", selector);
    if (tests_ipv4())
        command_drop_flow(&flow);
    else
        command_add_flow(&flow, "mag2");
    device_await_triggers();
    let_lma_catch_up();
}

static void establish_node(void)
{
    if (tests_ipv4()) {
        establish_ipv4_with_tunnel(dual_stack(valid_pbu()));
        witness_session();
        return;
    }
    establish_beside(establish_with_tunnel());
    if (first_session()->prefixes[0].length > 96)
        unsupported("the node's prefix is too long for a range of addresses");
}

static struct probe usual_probe(uint8_t protocol)
{
    return (struct probe){.values = {[SELECTOR_SOURCE] = 0x70,
                                     [SELECTOR_DESTINATION] = 0x11,
                                     [SELECTOR_SPI] = 0x5213,
                                     [SELECTOR_FLOW_LABEL] = 0x6088,
                                     [SELECTOR_SOURCE_PORT] = 40000,
                                     [SELECTOR_DESTINATION_PORT] = 6089,
                                     [SELECTOR_TRAFFIC_CLASS] = 10,
                                     [SELECTOR_PROTOCOL] = protocol},
                          .ipv4 = tests_ipv4()};
}

/* IPv4 has no flow label, and the node has no range of IPv4 addresses. */
static bool has_range(enum selector_field field)
{
    return !tests_ipv4() || (field != SELECTOR_FLOW_LABEL && field != SELECTOR_DESTINATION);
}

static void expect_range_matched(struct range range)
{
    enum selector_field field = range.field;
    struct probe probe = usual_probe(range.protocol);

    if (tests_ipv4() && field == SELECTOR_SOURCE)
        range = (struct range){field, 0x7f, 0x82, range.protocol};
    select_by(text_format("%s %s-%s", selector_field_name(field),
                          value_text(field, range.start).string,
                          value_text(field, range.end).string)
                  .string);
    expect_value(true, probe, field, range.start + (range.end - range.start) / 2);
    expect_value(true, probe, field, range.start);
    expect_value(true, probe, field, range.end);
    expect_value(false, probe, field, range.start - 1);
    expect_value(false, probe, field, range.end + 1);
}

/* The LMA seems to count the packets from this port to the flow. */
static void admit_source_port(struct packet *packet, uint16_t port)
{
    struct reader header = reader_on(packet->payload);

    if (!packet->from_device || !packet->tunnelled || read_u16(&header) != port)
        return;
    if (tests_ipv4())
        shim_drop();
    else
        packet->outer.destination = *peer("mag2");
}

static void overshoot_range(struct packet *packet)
{
    admit_source_port(packet, 0x8101);
}

static void exclude_end_of_labels(struct packet *packet)
{
    if (packet->from_device && packet->ip.flow_label == 0x80100)
        packet->outer.destination = *peer("mag1");
}

CASE(every_range, "rfc6088/3.2/range-of-each-field",
     "In each field, a range includes its ends and no more", &against_notifying_lma,
     {{"rfc6088/3.2/inclusive-range", overshoot_range},
      {"rfc6088/3.2/inclusive-range", exclude_end_of_labels}},
     .also = {&in_ipv4}, SELECTORS)
{
    establish_node();
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(ranges); i++)
        if (has_range(ranges[i].field))
            expect_range_matched(ranges[i]);
}

static void overlook_source_port(struct packet *packet)
{
    admit_source_port(packet, 40001);
}

/* A selector with the probe's value in each field that its packet has. */
static void expect_all_fields_matched(const struct probe *probe)
{
    bool is_esp = probe->values[SELECTOR_PROTOCOL] == IPPROTO_ESP, used[SELECTOR_FIELD_COUNT];
    struct text selector = {""};

    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        bool is_port = field == SELECTOR_SOURCE_PORT || field == SELECTOR_DESTINATION_PORT;

        used[field] = has_range(field) && !(is_esp ? is_port : field == SELECTOR_SPI);
        if (used[field])
            text_append(&selector, " %s %s", selector_field_name(field),
                        value_text(field, probe->values[field]).string);
    }
    select_by(selector.string + 1);
    expect_in_flow(true, probe, "all these values");
    for (enum selector_field field = 0; field < SELECTOR_PROTOCOL; field++) {
        if (!used[field])
            continue;
        expect_value(false, *probe, field, probe->values[field] - 1);
        expect_value(false, *probe, field, probe->values[field] + 1);
    }
    expect_value(false, *probe, SELECTOR_PROTOCOL, IPPROTO_TCP);
}

CASE(all_fields, "rfc6088/3.2/all-fields-match",
     "A packet that differs from a selector in any one field is not in its flow",
     &against_notifying_lma, {{"rfc6088/3.2/all-fields-match", overlook_source_port}},
     .also = {&in_ipv4}, SELECTORS)
{
    struct probe udp = usual_probe(IPPROTO_UDP), esp = usual_probe(IPPROTO_ESP);

    establish_node();
    judge();
    expect_all_fields_matched(&udp);
    expect_all_fields_matched(&esp);
    /* A packet that lacks a field does not match it, whatever stands in that place. */
    select_by("dport 0-65535");
    expect_in_flow(true, &udp, "ports");
    expect_in_flow(false, &esp, "no ports");
    select_by("spi 0-4294967295");
    expect_in_flow(true, &esp, "an SPI");
    expect_in_flow(false, &udp, "no SPI");
    if (!tests_ipv4())
        return;
    esp.ipv4 = false;
    expect_in_flow(false, &esp, "an IPv6 header");
}

static void stop_at_extension(struct packet *packet)
{
    if (packet->from_device && packet->ip.next_header == IPPROTO_DSTOPTS)
        packet->outer.destination = *peer("mag1");
}

CASE(behind_extension, "rfc6088/3.2/port-behind-extension",
     "A port is matched behind an extension header", &against_notifying_lma,
     {{"rfc6088/3.2/all-fields-match", stop_at_extension}}, SELECTORS)
{
    struct probe probe = usual_probe(IPPROTO_UDP);

    establish_node();
    select_by("dport 5000");
    expect_value(true, probe, SELECTOR_DESTINATION_PORT, 5000);
    probe.behind_options = true;
    judge();
    expect_value(true, probe, SELECTOR_DESTINATION_PORT, 5000);
    expect_value(false, probe, SELECTOR_DESTINATION_PORT, 5001);
}
