#include "daemons/mag/tests/fixture.h"

#include "daemons/mag/tests/idle_io.h"
#include "wire/icmp.h"

struct mag mag;
struct mh_message pba;
struct air air;
void (*before_configuring)(const struct mag_config *loaded);
static struct mag_config *config;

static void read_advertisement(struct reader *reader)
{
    read_bytes(reader, 5);
    air.advertised = text_format("router %u", read_u16(reader));
    read_bytes(reader, 8);
    while (reader_left(reader)) {
        uint8_t type = read_u8(reader);
        struct reader body = reader_on(read_bytes(reader, (size_t)read_u8(reader) * 8 - 2));
        uint8_t length = (uint8_t)(read_u16(&body) >> 8);
        uint32_t value = read_u32(&body);

        read_bytes(&body, 8);
        if (type == ND_OPT_MTU)
            text_append(&air.advertised, " mtu %u", value);
        if (type == ND_OPT_PREFIX_INFORMATION)
            text_append(&air.advertised, " %s=%u",
                        prefix_text(&(struct prefix){read_address(&body), length}).string, value);
    }
    air.advertisements++;
}

static void send_frame(struct mag_io *io, const struct mag_link *link, struct bytes frame)
{
    struct reader reader = reader_on(frame);
    struct ipv6_header header;

    (void)io;
    assert_true(link->state.carrier);
    read_bytes(&reader, 12);
    if (read_u16(&reader) != 0x86dd) {
        air.last = (struct bytes){memcpy(air.buffer, frame.data, frame.size), frame.size};
        return;
    }
    assert_true(ipv6_read_header(&reader, &header) && IN6_IS_ADDR_LINKLOCAL(&header.source));
    ipv6_skip_extensions(&reader, header.next_header);
    air.multicast = IN6_IS_ADDR_MULTICAST(&header.destination);
    if (read_u8(&reader) == ND_ROUTER_ADVERT)
        read_advertisement(&reader);
    else
        air.probes++;
}

static void send_to_dhcp_server(struct mag_io *io, const struct in6_addr *server,
                                struct bytes message)
{
    (void)io, (void)server;
    air.last = (struct bytes){memcpy(air.buffer, message.data, message.size), message.size};
}

static int claimed_links;

static bool claim(struct mag_io *io, const struct mag_link *link)
{
    (void)io;
    claimed_links++;
    return link->state.exists && !link->access->keeps_address;
}

static void release(struct mag_io *io, const struct mag_link *link)
{
    (void)io;
    assert_null(link->session);
    claimed_links--;
}

static void set_router_address(struct mag_io *io, const struct mag_link *link, bool present)
{
    (void)io;
    (void)present;
    assert_true(IN6_IS_ADDR_LINKLOCAL(&link->router.address));
}

static unsigned path_mtu(struct mag_io *io, const struct tunnel *tunnel)
{
    (void)io;
    (void)tunnel;
    return air.path_mtu;
}

/* The kernel needs the link for as long as one of its prefixes is in the table. */
static void forwarding_changed(void *context, const struct forward_entry *entry, bool present)
{
    (void)context;
    (void)present;
    assert_non_null(mag_link_find(&mag, entry->access->interface));
}

void configure_lma(const char *lma_settings, const char *settings)
{
    static struct mag_io io = {claim,      release,  set_router_address,  idle_vacancy_changed,
                               send_frame, path_mtu, send_to_dhcp_server, NULL};
    struct mag_config *old = config;
    struct error error = {""};

    config = mag_config_load(
        "mag.conf",
        text_format("address = '2001:db8:100::2' security = none heartbeat-interval = 0 %s\n"
                    "lma home { address = '" LMA "' realms = {'example.org'} %s }\n"
                    "node 'a@example.org' { link-layer = {'02:00:00:00:00:01'} }\n"
                    "node 'b@example.org' { link-layer = {'02:00:00:00:00:02'} }\n"
                    "access radio1 { technology = 802.11 node = 'a@example.org' }\n"
                    "access 'wlan*' { technology = 802.11 }",
                    settings, lma_settings)
            .string,
        &error);
    assert_string_equal(error.text, "");
    if (!old)
        bench_start();
    if (before_configuring)
        before_configuring(config);
    if (old) {
        mag_reconfigure(&mag, config);
        mag_config_free(old);
        return;
    }
    bench.platform.forwarding->changed = forwarding_changed;
    air = (struct air){.path_mtu = 1500};
    mag_init(&mag, &bench.platform, &io, config);
    bench_keep_records();
}

void configure(const char *settings)
{
    configure_lma("", settings);
}

static void crash(void)
{
    bench_crash();
    mag_free(&mag);
    mag_config_free(config);
    config = NULL;
    bench_finish();
}

static enum store_outcome restore(struct bytes key, struct bytes value)
{
    return mag_restore(&mag, key, value);
}

enum store_outcome restart(const char *settings)
{
    nanoseconds now = bench.platform.timers.now;

    crash();
    configure(settings);
    bench_wait(now);
    bench_crash();
    return bench_restore(restore);
}

int finish(void **state)
{
    (void)state;
    crash();
    bench_forget_records();
    return claimed_links;
}

void set_carrier(unsigned interface, bool carrier)
{
    struct link_state state = {
        .index = interface, .exists = true, .ethernet = true, .carrier = carrier, .mtu = 1500};

    memcpy(state.name, text_format(interface == RADIO1 ? "radio%u" : "wlan%u", interface).string,
           7);
    mag_link_changed(&mag, &state);
}

void hear(unsigned interface, uint8_t number, bool solicitation)
{
    uint8_t buffer[64], icmp[8] = {solicitation ? ND_ROUTER_SOLICIT : ICMP6_ECHO_REQUEST};
    struct ipv6_header header = {
        0, 0, 8, IPPROTO_ICMPV6, 255, address("fe80::"), address("ff02::2")};
    struct writer writer = WRITER_ON(buffer);

    header.source.s6_addr[15] = number;
    write_number(&writer, 0x333300000002, 6);
    write_number(&writer, 0x020000000000 | number, 6);
    write_u16(&writer, 0x86dd);
    ipv6_write_header(&writer, &header);
    write_data(&writer, icmp, sizeof(icmp));
    write_number_at(&writer, 56,
                    ipv6_checksum(&header.source, &header.destination, IPPROTO_ICMPV6,
                                  (struct bytes){icmp, sizeof(icmp)}),
                    2);
    mag_frame_arrived(&mag, interface, written(&writer));
}

void prepare_pba(uint8_t status)
{
    static uint8_t pbu[MH_MAX_SIZE];

    memcpy(pbu, bench.wire, sizeof(pbu));
    mh_read((struct bytes){pbu, sizeof(pbu)}, &pba);
    pba.type = MH_BINDING_ACK;
    pba.flags = MH_ACK_PROXY;
    pba.status = status;
    if (mh_status_accepts(status) && mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix.length == 0)
        mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix(HOME);
}

void send_pba(void)
{
    struct in6_addr source = address(LMA);

    mag_receive(&mag, &source, &pba);
    bench_wait(0);
}

void answer(uint8_t status)
{
    prepare_pba(status);
    send_pba();
}

const char *session_state(void)
{
    const struct mag_session *session = LIST_ITEM(mag.sessions.first, struct mag_session, in_mag);

    return session ? mag_state_name(session->state) : "none";
}
