#include "daemons/mag/ext/fast-handover/tests/domain.h"

#include <stdlib.h>

#include "daemons/forward/verdict.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/tests/idle_io.h"

#define TICK (100 * MICROSECOND)
#define MAG_DELAY (3 * TICK)
enum {
    LMA = MAGS
};

struct domain domain;

static struct list in_flight;
static struct prefix home;

/* A message, or the number of a data packet. */
struct datagram {
    struct list_link link;
    nanoseconds due;
    int from, to;
    uint32_t number;
    size_t size;
    uint8_t bytes[];
};

static struct in6_addr address_of(int host)
{
    return (struct in6_addr){.s6_addr = {0x20, 0x01, 0x0d, 0xb8, [15] = (uint8_t)(host + 1)}};
}

static void post(int from, int to, struct bytes message, uint32_t number)
{
    struct datagram *datagram = memory_new(sizeof(*datagram) + message.size);

    *datagram = (struct datagram){.due = domain.now +
                                         (from == LMA || to == LMA ? domain.lma_delay : MAG_DELAY),
                                  .from = from,
                                  .to = to,
                                  .number = number,
                                  .size = message.size};
    if (message.size)
        memcpy(datagram->bytes, message.data, message.size);
    list_append(&in_flight, &datagram->link);
}

static void post_message(int from, int to, const struct mh_message *message)
{
    uint8_t buffer[MH_MAX_SIZE];
    struct mh_message sent = *message;

    if (domain.bare_acks && sent.type == MH_HANDOVER_ACK)
        sent.flags &= MH_HACK_PROXY;

    struct bytes bytes = mh_write(&WRITER_ON(buffer), &sent);

    assert_uint_in_range(bytes.size, 8, 1240);
    if (!(domain.loses && domain.loses(message)) &&
        random_below(&domain.random, 100) >= domain.loss_percent)
        post(from, to, bytes, 0);
}

static void send_message(struct platform *platform, const struct in6_addr *local,
                         const struct in6_addr *to, const struct mh_message *message)
{
    (void)local;
    post_message((int)((struct gateway *)platform - domain.mags), to->s6_addr[15] - 1, message);
}

static void emit(void *engine, struct forward_path *path, uint32_t vrf, struct bytes packet)
{
    int mag = (int)((struct gateway *)engine - domain.mags);
    uint32_t number;

    assert_int_equal(vrf, 0);
    memcpy(&number, packet.data, sizeof(number));
    if (path)
        post(mag, path->tunnel.peer.s6_addr[15] - 1, (struct bytes){0}, number);
    if (path || mag != domain.node_at)
        return;
    assert_int_not_equal(number, domain.highest);
    domain.received++;
    domain.reordered += number < domain.highest;
    domain.highest = number > domain.highest ? number : domain.highest;
    if (domain.arrival_count < ARRAY_LENGTH(domain.arrivals))
        domain.arrivals[domain.arrival_count++] = domain.now;
}

static void take_data(struct gateway *gateway, const struct datagram *datagram)
{
    struct forward_packet header = {.source = address_of(99), .destination = home.address};
    struct tunnel peer = {.peer = address_of(datagram->from)};
    struct verdict verdict =
        verdict_leaving(gateway->platform.forwarding, ROLE_MAG, &peer, &header);
    struct bytes packet = {(const uint8_t *)&datagram->number, sizeof(datagram->number)};

    if (verdict.action == VERDICT_DELIVER)
        emit(gateway, NULL, 0, packet);
    if (verdict.action == VERDICT_BUFFER)
        handover_buffer_take(verdict.buffer, datagram->from != LMA, packet);
}

static void play_lma(int mag, struct mh_message *message)
{
    if (message->lifetime == 0 && domain.bound_at != mag)
        return;
    if (message->lifetime)
        domain.last_handoff = mh_find(message, MH_OPTION_HANDOFF)->value;
    if (mh_status_accepts(domain.lma_status)) {
        domain.bound_at = message->lifetime ? mag : NOWHERE;
        mh_obtain(message, MH_OPTION_HOME_PREFIX)->prefix = home;
    }
    message->type = MH_BINDING_ACK;
    message->flags = MH_ACK_PROXY;
    message->status = domain.lma_status;
    post_message(LMA, mag, message);
}

static void deliver(const struct datagram *datagram)
{
    struct in6_addr source = address_of(datagram->from);
    struct mh_message message;

    if (!datagram->size) {
        take_data(&domain.mags[datagram->to], datagram);
        return;
    }
    assert_int_equal(mh_read((struct bytes){datagram->bytes, datagram->size}, &message).fault,
                     MH_FAULT_NONE);
    if (datagram->to == LMA)
        play_lma(datagram->from, &message);
    else
        mag_receive(&domain.mags[datagram->to].core, &source, &message);
}

void domain_wait(nanoseconds duration)
{
    for (nanoseconds end = domain.now + duration; domain.now < end;) {
        domain.now += TICK;
        for (int mag = 0; mag < MAGS; mag++)
            timers_advance(&domain.mags[mag].platform.timers, TICK);
        if (domain.streaming && domain.now % MILLISECOND == 0 && ++domain.sent &&
            domain.bound_at != NOWHERE)
            post(LMA, domain.bound_at, (struct bytes){0}, domain.sent);
        LIST_EACH(struct datagram, datagram, &in_flight, link) {
            if (datagram->due > domain.now)
                continue;
            deliver(datagram);
            list_remove(&in_flight, &datagram->link);
            free(datagram);
        }
    }
}

static void conclude(struct platform *platform, uint64_t ticket, const char *failure)
{
    (void)platform, (void)ticket;
    domain.ready = true;
    domain.failure = text_format("%s", failure ? failure : "");
}

static void send_frame(struct mag_io *io, const struct mag_link *link, struct bytes frame)
{
    (void)io, (void)link, (void)frame;
    domain.advertisements++;
}

static void start_gateway(int mag, const char *settings)
{
    struct gateway *gateway = &domain.mags[mag];
    struct error error = {""};
    char *text = memory_format(
        "address = '2001:db8::%d' security = none heartbeat-interval = 0 %s\n"
        "lma home { address = '2001:db8::4' }\n"
        "neighbour mag%d { address = '2001:db8::%d' }\n"
        "neighbour mag%d { address = '2001:db8::%d' }\n"
        "access radio { technology = 4 node = '" NODE "' }\n%s",
        mag + 1, settings, (mag + 1) % MAGS, (mag + 1) % MAGS + 1, (mag + 2) % MAGS,
        (mag + 2) % MAGS + 1,
        strstr(settings, NODE) ? "" : "node '" NODE "' { link-layer = '02:00:00:00:00:01' }");

    gateway->config = mag_config_load("mag.conf", text, &error);
    free(text);
    assert_string_equal(error.text, "");
    platform_init(&gateway->platform, &gateway->forwarding, (uint64_t)mag);
    gateway->platform.timers.epoch = 1700000000 * SECOND;
    gateway->platform.send = send_message;
    gateway->platform.conclude = conclude;
    gateway->platform.forwarding->emit = emit;
    gateway->platform.forwarding->engine = gateway;
    gateway->io = idle_io();
    gateway->io.send_frame = send_frame;
    mag_init(&gateway->core, &gateway->platform, &gateway->io, gateway->config);
}

static void set_carrier(int mag, bool carrier)
{
    mag_link_changed(&domain.mags[mag].core,
                     &(struct link_state){1, "radio", true, true, carrier, .mtu = 1500});
}

void node_leaves(void)
{
    set_carrier(domain.node_at, false);
    domain.node_at = NOWHERE;
}

void node_arrives(int mag)
{
    domain.node_at = mag;
    domain.arrival_count = 0;
    set_carrier(mag, true);
}

void domain_start(const char *first, const char *others)
{
    struct error error;

    domain = (struct domain){
        .lma_delay = 10 * MILLISECOND, .bound_at = NOWHERE, .random = random_from_seed(5949)};
    prefix_parse("2001:db8:1::/64", &home, &error);
    for (int mag = 0; mag < MAGS; mag++) {
        start_gateway(mag, mag == 0 ? first : others);
        set_carrier(mag, false);
    }
    node_arrives(0);
    domain_wait(100 * MILLISECOND);
    domain.streaming = true;
    domain_wait(100 * MILLISECOND);
}

const char *indicate(int target)
{
    static struct error error;

    domain.ready = false;
    if (!mag_indicate_handover(&domain.mags[domain.node_at].core, NODE,
                               text_format("mag%d", target).string, 1, &error))
        return error.text;
    for (nanoseconds end = domain.now + 10 * SECOND; !domain.ready; domain_wait(TICK))
        assert_true(domain.now < end);
    return domain.failure.string;
}

void report_origin(int mag, int origin)
{
    struct text access_point = text_format("mag%d", origin);
    struct error error;

    assert_true(mag_attach(&domain.mags[mag].core,
                           &(struct mag_attachment){NODE, "radio", .origin = access_point.string},
                           &error));
}

uint64_t counted(int mag, enum counter counter)
{
    return domain.mags[mag].platform.journal.counters[counter];
}

uint32_t missed(void)
{
    domain_wait(100 * MILLISECOND);
    domain.streaming = false;
    domain_wait(3 * SECOND);
    return domain.sent - domain.received;
}

int domain_finish(void **state)
{
    (void)state;
    domain.streaming = false;
    domain.loses = NULL;
    domain.loss_percent = 0;
    domain_wait(40 * SECOND);
    assert_int_equal(domain.bound_at, domain.node_at);
    for (int mag = 0; mag < MAGS; mag++) {
        struct gateway *gateway = &domain.mags[mag];

        assert_int_equal(mag_handovers(&gateway->core)->count, 0);
        assert_int_equal(gateway->core.nodes.count, mag == domain.node_at);
        assert_int_equal(gateway->core.sessions.count, mag == domain.node_at);
        assert_int_equal(gateway->platform.forwarding->entries.count, mag == domain.node_at);
        mag_free(&gateway->core);
        assert_int_equal(gateway->platform.timers.count, 0);
        forward_table_free(gateway->platform.forwarding);
        platform_free(&gateway->platform);
        mag_config_free(gateway->config);
    }
    return 0;
}
