#include "daemons/lif/tests/node.h"

#include <net/ethernet.h>
#include <netinet/icmp6.h>

#include "wire/ipv6.h"

struct lif lif;
const struct link_address host_address = {{2, 0, 0, 0, 0, 0x99}};
const struct link_address router_address = {{2, 0, 0, 0, 0, 0x77}};

static struct platform platform;
static struct forward_table forwarding;
static struct lif_config *config;
static struct test_frame sent[BOTH];
static enum radio_set senders;

static void transmit(struct lif *core, const struct lif_radio *radio, struct bytes frame)
{
    enum radio_set which = radio == core->radios ? WLAN : WWAN;

    assert_false(senders & which);
    senders |= which;
    sent[which].size = frame.size;
    memcpy(sent[which].data, frame.data, frame.size);
}

static struct lif_config *load(const char *settings)
{
    struct error error = {""};
    struct lif_config *loaded = lif_config_load(
        "lif.conf", text_format("radios = {wlan0, wwan0}\n%s", settings).string, &error);

    assert_string_equal(error.text, "");
    return loaded;
}

int node_end(void **state)
{
    (void)state;
    if (config) {
        lif_free(&lif);
        forward_table_free(platform.forwarding);
        platform_free(&platform);
        lif_config_free(config);
    }
    config = NULL;
    return 0;
}

void node_start(const char *settings)
{
    node_end(NULL);
    config = load(settings);
    platform_init(&platform, &forwarding, 1);
    lif_init(&lif, &platform, config);
    lif.address = host_address;
    lif.transmit = transmit;
    senders = NOWHERE;
    set_carrier(WLAN, false);
    set_carrier(WWAN, false);
}

void node_reload(const char *settings)
{
    struct lif_config *old = config;

    config = load(settings);
    lif_reconfigure(&lif, config);
    lif_config_free(old);
}

void node_wait(nanoseconds duration)
{
    timers_advance(&platform.timers, duration);
}

struct lif_radio *radio_of(enum radio_set radio)
{
    return &lif.radios[radio == WWAN];
}

void set_carrier(enum radio_set radio, bool carrier)
{
    lif_radio_changed(radio_of(radio),
                      &(struct link_state){
                          .index = radio,
                          .exists = true,
                          .carrier = carrier,
                          .carrier_changes = radio_of(radio)->link.carrier_changes + 1,
                          .mtu = 1500,
                          .address = {{2, 0, 0, 0, 0, (uint8_t)radio}},
                      });
}

struct nd_station usual_router(void)
{
    struct nd_station router = {.link_address = router_address};

    address_parse(ROUTER, &router.address);
    return router;
}

void attach(enum radio_set radio, const char *prefix)
{
    struct nd_station router = usual_router();

    set_carrier(radio, true);
    take_sent();
    radio_hears(radio, advertisement_frame(&router, prefix, 1800, 1460));
}

static struct test_frame ipv6_frame(const char *source, const char *destination, uint8_t protocol,
                                    struct writer *payload)
{
    struct ipv6_header header = {
        .payload_size = (uint16_t)payload->size, .next_header = protocol, .hop_limit = 255};
    struct test_frame frame = {0};
    struct writer writer = WRITER_ON(frame.data);

    assert_true(address_parse(source, &header.source));
    assert_true(address_parse(destination, &header.destination));
    write_number_at(payload, protocol == IPPROTO_UDP ? 6 : 2,
                    ipv6_checksum(&header.source, &header.destination, protocol, written(payload)),
                    2);
    write_zeros(&writer, 2 * (size_t)ETHER_ADDR_LEN);
    write_u16(&writer, ETHERTYPE_IPV6);
    ipv6_write_header(&writer, &header);
    write_bytes(&writer, written(payload));
    frame.size = writer.size;
    return frame;
}

struct test_frame udp_frame(const char *source, int source_port, const char *destination,
                            int destination_port)
{
    uint8_t buffer[8];
    struct writer udp = WRITER_ON(buffer);

    write_u16(&udp, (uint16_t)source_port);
    write_u16(&udp, (uint16_t)destination_port);
    write_u16(&udp, sizeof(buffer));
    write_u16(&udp, 0);
    return ipv6_frame(source, destination, IPPROTO_UDP, &udp);
}

struct test_frame neighbour_frame(uint8_t type, const char *target, const struct link_address *own)
{
    uint8_t buffer[32];
    struct writer icmp = WRITER_ON(buffer);
    struct in6_addr address;

    assert_true(address_parse(target, &address));
    write_u8(&icmp, type);
    write_zeros(&icmp, 7);
    write_address(&icmp, &address);
    write_u8(&icmp, type == ND_NEIGHBOR_SOLICIT ? ND_OPT_SOURCE_LINKADDR : ND_OPT_TARGET_LINKADDR);
    write_u8(&icmp, 1);
    write_bytes(&icmp, link_address_bytes(own));
    return type == ND_NEIGHBOR_SOLICIT ? ipv6_frame("fe80::2", target, IPPROTO_ICMPV6, &icmp)
                                       : ipv6_frame(target, ROUTER, IPPROTO_ICMPV6, &icmp);
}

struct test_frame advertisement_frame(const struct nd_station *router, const char *prefix,
                                      uint16_t lifetime, uint32_t mtu)
{
    struct nd_advertisement message = {.router_lifetime = lifetime,
                                       .mtu = mtu,
                                       .prefix_count = 1,
                                       .prefixes[0].lifetime = lifetime};
    struct test_frame frame;
    struct error error;

    assert_true(prefix_parse(prefix, &message.prefixes[0].prefix, &error));
    frame.size =
        nd_write_advertisement(&WRITER_ON(frame.data), router, &(struct nd_station){0}, &message)
            .size;
    return frame;
}

void address_frame(struct test_frame *frame, const struct link_address *from,
                   const struct link_address *to)
{
    memcpy(frame->data, to, sizeof(*to));
    memcpy(frame->data + sizeof(*to), from, sizeof(*from));
}

static bool is_addressed(const struct test_frame *frame)
{
    return !bytes_all_zero((struct bytes){frame->data, ETHER_ADDR_LEN});
}

enum radio_set take_sent(void)
{
    enum radio_set taken = senders;

    senders = NOWHERE;
    return taken;
}

const struct test_frame *last_sent(enum radio_set radio)
{
    return &sent[radio];
}

enum radio_set host_sends(struct test_frame frame)
{
    if (!is_addressed(&frame))
        address_frame(&frame, &host_address, &router_address);
    take_sent();
    lif_uplink(&lif, frame.data, frame.size);
    return take_sent();
}

struct test_frame radio_hears(enum radio_set radio, struct test_frame frame)
{
    if (!is_addressed(&frame))
        address_frame(&frame, &router_address, &radio_of(radio)->link.address);
    if (!lif_downlink(radio_of(radio), frame.data, frame.size))
        frame.size = 0;
    return frame;
}

enum radio_set uplink(const char *host, int port)
{
    return host_sends(udp_frame(host, port, CN, 7));
}

void downlink(enum radio_set radio, const char *host, int port)
{
    assert_true(radio_hears(radio, udp_frame(CN, 7, host, port)).size);
}

void assert_same_frame(const struct test_frame *actual, const struct test_frame *expected)
{
    assert_int_equal(actual->size, expected->size);
    assert_memory_equal(actual->data, expected->data, expected->size);
}
