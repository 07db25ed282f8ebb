/* The main node's two paths, and its traffic on them. */
#include "conformance/peers/both/multipath.h"

enum {
    WIRELESS_LAN = 4,
    E_UTRAN = 8,
    LEAST_USUAL_BID = 2,
    GREATEST_USUAL_BID = 253,
    CORRESPONDENT_PORT = 40000,
    ATTEMPTS = 10,
};

static bool device_is_mag(void)
{
    return device()->role == DEVICE_MAG;
}

/* Either path may have the lower BID. The extreme BIDs have a case of their own. */
static uint8_t usual_binding_id(void)
{
    static uint8_t taken;
    uint8_t id;

    do
        id = (uint8_t)varied(LEAST_USUAL_BID, GREATEST_USUAL_BID);
    while (id == taken);
    return taken = id;
}

static struct path *obtain(struct path *path, enum port port)
{
    if (path->port)
        return path;
    if (device_is_mag()) {
        const struct uplink *link = uplink_at(port);

        path->binding = (struct mh_multipath){(uint8_t)link->technology, (uint8_t)link->label, 0};
        path->address = link->address;
        path->port = port;
    } else {
        path->address = *peer(path->name);
        path->binding.binding_id = usual_binding_id();
        path->port = PORT_CORE;
    }
    return path;
}

struct path *first_path(void)
{
    static struct path path = {"first-path", .binding = {WIRELESS_LAN, 9, 0}};

    return obtain(&path, PORT_FIRST_UPLINK);
}

struct path *second_path(void)
{
    static struct path path = {"second-path", .binding = {E_UTRAN, 11, 0}};

    return obtain(&path, PORT_SECOND_UPLINK);
}

struct path *other_path(const struct path *path)
{
    return path == first_path() ? second_path() : first_path();
}

void open_paths(void)
{
    if (device_is_mag()) {
        expect_both_paths();
        mag_settle();
    } else {
        open_first_path();
        expect_path_granted(exchange(joining(second_path())), second_path());
        settle();
    }
}

void lose_path(const struct path *path)
{
    if (device_is_mag())
        set_carrier(path->port, false);
    else
        expect_accepted(exchange(ending(path)));
}

void regain_path(struct path *path)
{
    if (!device_is_mag()) {
        expect_path_granted(exchange(joining(path)), path);
        return;
    }
    disregard(MATCH(.port = path->port));
    set_carrier(path->port, true);
    if (!await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE, .port = path->port),
               patience()))
        unsupported("the MAG sends no PBU over an uplink that has its carrier again");
    mag_settle();
}

static size_t prefix_count(void)
{
    return device_is_mag() ? main_mobile()->prefix_count : first_session()->prefix_count;
}

struct packet *flow_datagram(uint16_t port, unsigned flow)
{
    size_t prefix = flow % prefix_count();
    uint16_t correspondent_port = (uint16_t)(CORRESPONDENT_PORT + flow);
    struct packet *datagram = device_is_mag() ? mobile_uplink_from(main_mobile(), prefix)
                                              : data_for_prefix(first_session(), prefix);

    datagram->data_source_port = device_is_mag() ? port : correspondent_port;
    datagram->data_port = device_is_mag() ? correspondent_port : port;
    return datagram;
}

struct packet *carry_datagram(struct packet *datagram)
{
    if (!device_is_mag())
        return forwarded_by_lma(datagram);

    struct packet *carried = mag_carry(datagram);

    expect_that(NULL, carried != NULL, "the packet to be forwarded", "it is not");
    return carried;
}

struct packet *carry_flow(uint16_t port)
{
    return carry_datagram(flow_datagram(port, 0));
}

bool is_on_path(const struct path *path, const struct packet *packet)
{
    return packet->tunnelled && packet->port == path->port &&
           address_equal(device_is_mag() ? &packet->outer.source : &packet->outer.destination,
                         &path->address);
}

struct path *path_taken(const struct packet *datagram)
{
    struct path *path = is_on_path(first_path(), datagram) ? first_path() : second_path();

    expect_that(datagram, is_on_path(path, datagram),
                "the packet in a path's tunnel, with its care-of address and on its link", "%s",
                packet_label(datagram).string);
    return path;
}

static const struct packet *find_stray(uint16_t port, const struct path *path)
{
    for (unsigned i = 0; i < MANY_FLOWS; i++) {
        const struct packet *carried = carry_datagram(flow_datagram(port, i));

        if (path_taken(carried) != path)
            return carried;
    }
    return NULL;
}

/* A route may take effect a little after the PBA. */
void expect_flow_takes(uint16_t port, const struct path *path)
{
    settle();

    const struct packet *stray = find_stray(port, path);

    for (int attempt = 1; stray && attempt < ATTEMPTS; attempt++) {
        pass_time(patience() / 10 / ATTEMPTS);
        stray = find_stray(port, path);
    }
    expect_that(stray, !stray,
                text_format("the packets of port %u on the %s", port, path->name).string,
                "one on the %s", other_path(path)->name);
}

struct packet *arriving_by(const struct path *path, size_t prefix)
{
    struct packet *datagram = device_is_mag() ? mobile_downlink_to(main_mobile(), prefix)
                                              : data_from_prefix(first_session(), prefix);

    datagram->port = path->port;
    *(device_is_mag() ? &datagram->outer.destination : &datagram->outer.source) = path->address;
    return datagram;
}

static void expect_prefix_carried(const struct path *path, size_t prefix)
{
    struct packet *datagram = arriving_by(path, prefix);

    if (device_is_mag()) {
        expect_mag_delivers(datagram, main_mobile());
        return;
    }
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        transmit(datagram);
        let_traffic_drain();
        if (await(MATCH(.kind = PACKET_DATA, .tag = datagram->tag), patience() / 10 / ATTEMPTS))
            return;
    }
    unmet(datagram, text_format("a packet from the %s to be forwarded", path->name).string,
          "it is not, although later ones for the witness are");
}

void expect_path_carries(const struct path *path)
{
    for (size_t prefix = 0; prefix < prefix_count(); prefix++)
        expect_prefix_carried(path, prefix);
}

struct packet *with_reserved_path_bits(struct packet *message)
{
    struct mh_option *path = option(message, MH_OPTION_MULTIPATH);
    const uint8_t data[] = {path->multipath.technology,
                            path->multipath.label,
                            path->multipath.binding_id,
                            path->flags | 0x3f,
                            0xff,
                            0xff};

    path->raw = true;
    path->bytes = (struct bytes){memory_copy(data, sizeof(data)), sizeof(data)};
    return message;
}

void swap_paths(struct packet *packet)
{
    if (!packet->from_device || packet->kind != PACKET_DATA ||
        !(is_on_path(first_path(), packet) || is_on_path(second_path(), packet)))
        return;

    const struct path *other = other_path(path_taken(packet));

    packet->port = other->port;
    *(device_is_mag() ? &packet->outer.source : &packet->outer.destination) = other->address;
}

void omit_path_option(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        remove_option(packet, MH_OPTION_MULTIPATH);
}
