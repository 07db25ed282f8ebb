/* RFC 5213 5.6.2 and 6.10.5: a packet that is too big for the tunnel takes no others with it. */
#include "conformance/peers/both/tunnel.h"

enum {
    BURST_SIZE = 48,
    GROUP_SIZE = 4, /* the first of each group is too big */
};

static void judge_burst(void)
{
    const struct tunnel *tunnel = open_tunnel(in_ip);
    struct packet *burst[BURST_SIZE];

    expect_wrapped(tunnel, entering(tunnel));
    for (size_t i = 0; i < BURST_SIZE; i++) {
        burst[i] = entering(tunnel);
        burst[i]->size = i % GROUP_SIZE ? 0 : CORE_LINK_MTU;
    }
    judge();
    for (size_t i = 0; i < BURST_SIZE; i++)
        transmit(burst[i]);
    for (size_t i = 0; i < BURST_SIZE; i++)
        if (i % GROUP_SIZE)
            expect_packet(
                MATCH(.kind = PACKET_DATA, .to = peer(tunnel->peer), .tag = burst[i]->tag),
                text_format("packet %zu of the burst in the tunnel", i + 1).string);
}

static void lose_fifth_packet(struct packet *packet)
{
    static unsigned seen;

    if (is_wrapped_by_device(packet) && ++seen == 5)
        shim_drop();
}

CASE(lma_burst, "rfc5213/5.6.2/behind-too-big",
     "Packets right behind one that is too big are tunnelled", &against_lma,
     {{"rfc5213/5.6.2/downlink", lose_fifth_packet}}, .needs = "forwarding")
{
    judge_burst();
}

CASE(mag_burst, "rfc5213/6.10.5/behind-too-big",
     "Packets right behind one that is too big are tunnelled", &against_mag,
     {{"rfc5213/6.10.5/uplink", lose_fifth_packet}})
{
    judge_burst();
}
