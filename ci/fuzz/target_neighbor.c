/* Neighbor Discovery and ARP, as a MAG hears them and as a logical interface rewrites them. */
#include <netinet/icmp6.h>

#include "ci/fuzz/domain.h"
#include "ci/fuzz/node.h"
#include "wire/arp.h"

/* In a step's choice. */
enum {
    LINK = 0x07, /* any other number goes to the logical interface */
    KEEP_CHECKSUM = 0x08,
};

static void read_arp(struct bytes frame)
{
    uint8_t buffer[ND_MAX_FRAME];
    struct arp_message message, again;

    if (!arp_read_frame(frame, &message))
        return;
    fuzz_require(arp_read_frame(arp_write_frame(&WRITER_ON(buffer), &message), &again));
    fuzz_require(again.request == message.request);
    fuzz_require(address_equal(&again.sender.address, &message.sender.address));
    fuzz_require(address_equal(&again.target.address, &message.target.address));
}

void fuzz_one(struct bytes input)
{
    bool started = false;

    node_start();
    FUZZ_EACH_STEP(step, input) {
        unsigned link = step.choice & LINK;
        struct nd_frame frame;

        if (!(step.choice & KEEP_CHECKSUM))
            fuzz_fix_checksums(step.data, step.bytes.size);
        read_arp(step.bytes);
        if (link < LINK_DUAL || link > DOMAIN_LINKS) {
            node_take_frame(step.bytes, link);
        } else if (nd_read_frame(step.bytes, &frame)) {
            fuzz_require(!(frame.sender.octets[0] & 1));
            if (!started)
                domain_start();
            started = true;
            mag_frame_arrived(&domain.mags[0].core, link, step.bytes);
            domain_go_on(step.choice);
        }
    }
    node_finish();
    if (started)
        domain_finish();
}

static void seed_everywhere(struct bytes frame)
{
    static const uint8_t links[] = {LINK_DUAL, LINK_VACANT, 0};

    for (size_t i = 0; i < ARRAY_LENGTH(links); i++) {
        fuzz_seed_step(DOMAIN_PAUSE | links[i], frame);
        fuzz_seed_step(4 * DOMAIN_PAUSE | (links[i] ? links[i] : LINK), frame);
        fuzz_seed_end();
    }
}

static void seed_from_node(uint8_t node_number, const char *source, uint8_t type)
{
    uint8_t buffer[32];
    struct writer icmp = WRITER_ON(buffer);
    struct in6_addr target = fuzz_address("fe80::200:5eff:fe00:5213");

    write_u8(&icmp, type);
    write_zeros(&icmp, 7);
    if (type != ND_ROUTER_SOLICIT)
        write_address(&icmp, &target);
    if (strcmp(source, "::") != 0) {
        write_u8(&icmp,
                 type == ND_NEIGHBOR_ADVERT ? ND_OPT_TARGET_LINKADDR : ND_OPT_SOURCE_LINKADDR);
        write_u8(&icmp, 1);
        write_number(&icmp, 0x020000000000 | node_number, 6);
    }
    seed_everywhere(
        fuzz_frame(node_number, fuzz_packet(source, "ff02::2", IPPROTO_ICMPV6, written(&icmp))));
}

void fuzz_write_seeds(void)
{
    uint8_t buffer[ND_MAX_FRAME];
    struct nd_station router = {{{2, [5] = 0x77}}, fuzz_address("fe80::77")};
    struct nd_station host = {{{2, [5] = LINK_DUAL}}, fuzz_address("fe80::1")};
    struct nd_advertisement advertisement = {
        .router_lifetime = 1800,
        .mtu = 1460,
        .prefix_count = 2,
        .prefixes = {{{fuzz_address("2001:db8:a::"), 64}, 7200},
                     {{fuzz_address("2001:db8:b::"), 64}, 0}},
    };
    struct arp_message arp = {true,
                              {host.link_address, fuzz_address("198.51.100.2")},
                              {.address = fuzz_address("198.51.100.1")}};

    seed_everywhere(nd_write_advertisement(&WRITER_ON(buffer), &router, &(struct nd_station){0},
                                           &advertisement));
    seed_everywhere(nd_write_probe(&WRITER_ON(buffer), &host, &router));
    seed_everywhere(nd_write_listener_query(&WRITER_ON(buffer), &router));
    seed_everywhere(arp_write_frame(&WRITER_ON(buffer), &arp));
    arp.request = false;
    seed_everywhere(arp_write_frame(&WRITER_ON(buffer), &arp));
    seed_from_node(LINK_DUAL, "fe80::1", ND_ROUTER_SOLICIT);
    seed_from_node(LINK_VACANT, "::", ND_ROUTER_SOLICIT);
    seed_from_node(LINK_DUAL, "::", ND_NEIGHBOR_SOLICIT);
    seed_from_node(LINK_DUAL, "fe80::1", ND_NEIGHBOR_ADVERT);
}
