/* RFC 5949 4.3: a node's IPv4 address and packets in a fast handover. */
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/neighbour/neighbour.h"

static void expect_ipv4_in_context(const struct packet *message)
{
    expect_address(message, "the IPv4 address", &expect_one_ipv4_request(message)->prefix.address,
                   &main_mobile()->ipv4.address);
    if (!handover_mode()->ipv4_only)
        expect_node_prefixes(message);
}

CASE(address_in_hi, "rfc5949/4.3/offered-ipv4-address", "The old MAG's HI has the IPv4 address",
     &against_mag, {{"rfc5949/4.3/ipv4-home-address", mag_omits_ipv4_request}},
     .also = {&second_handover, &ipv4_only_node}, .mode = "ipv4-fast-handover")
{
    old_mag_serve_node();
    presume_but_distort();

    const struct packet *hi = mag_predictive_hi();

    judge();
    expect_ipv4_in_context(hi);
}

CASE(address_in_hack, "rfc5949/4.3/requested-ipv4-address",
     "The old MAG's HAck in a reactive handover has the IPv4 address", &against_mag,
     {{"rfc5949/4.3/ipv4-home-address", mag_omits_ipv4_request}}, .also = {&ipv4_only_node},
     .mode = "ipv4-fast-handover")
{
    old_mag_serve_node();
    presume_but_distort();

    const struct packet *hack = expect_handover_accepted(neighbour_reactive_hi(0));

    judge();
    expect_ipv4_in_context(hack);
}

CASE(register_ipv4, "rfc5949/4.3/register-ipv4-address",
     "The new MAG registers the transferred IPv4 address, or leaves it to the LMA", &against_mag,
     {{"rfc5949/4.1/register", mag_forgets_context}}, .also = {&reactive_handover},
     .mode = "ipv4-fast-handover")
{
    presume_but_distort();

    const struct packet *pbu = new_mag_take_node();

    judge();
    expect_session_registered(pbu);
}

CASE(forward_ipv4, "rfc5949/4.3/forward-ipv4",
     "The old MAG forwards packets for the IPv4 address to the new one", &against_mag,
     {{"rfc5949/4.3/forward-ipv4", mag_loses_last_address},
      {"rfc5949/4.3/forward-ipv4", tunnel_from_other_address}},
     .also = {&reactive_handover, &ipv4_only_node}, .mode = "ipv4-fast-handover")
{
    mag_hand_over();
    judge();
    expect_stream_format(expect_ipv4_leg(LMA_TO_NEIGHBOUR));
}

CASE(deliver_ipv4, "rfc5949/4.3/deliver-ipv4",
     "The new MAG delivers forwarded packets for the transferred address", &against_mag,
     {{"rfc5949/4.3/forward-ipv4", mag_loses_last_address}},
     .also = {&reactive_handover, &ipv4_only_node}, .mode = "ipv4-fast-handover")
{
    new_mag_begin_forwarding();
    new_mag_begin_delivery();
    judge();
    expect_ipv4_leg(NEIGHBOUR_TO_NODE);
}

static void lose_ipv4(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && layer_is_ipv4(&packet->ip))
        shim_drop();
}

/* RFC 5845 3.1: with GRE keys, two nodes may have the same private address. */
CASE(shared_address, "rfc5949/4.3/address-of-two-nodes",
     "Packets are forwarded under the right keys for an IPv4 address that another node has too",
     &against_mag, {{"rfc5949/4.3/forward-ipv4", lose_ipv4}}, .needs = "ipv4-gre-key",
     .mode = "ipv4-fast-handover-gre-key")
{
    witness_mobile()->ipv4 = main_mobile()->ipv4;
    mobile_register_ipv4(witness_mobile());
    handover_is_reactive();
    mag_hand_over();
    judge();
    expect_stream_format(expect_ipv4_leg(LMA_TO_NEIGHBOUR));
    expect_stream_format(expect_ipv4_leg(NEIGHBOUR_TO_LMA));
}

static void accept_and_lose_ipv4(struct packet *packet)
{
    mag_accepts_handover(packet);
    if (packet->port == main_mobile()->port)
        lose_ipv4(packet);
}

static const struct variant address_of_lma = {
    .name = "lma", .title = "when the address is the LMA's own", .over_ipv4 = true};

/* RFC 5949 4.2: a MAG that cannot keep the two holders of the address apart says so in its HAck. */
CASE(address_in_use, "rfc5949/4.2/ipv4-address-in-use",
     "An HI with another node's IPv4 address is refused, or else its packets are delivered",
     &against_mag,
     {{"rfc5949/4.2/error-cancels-tunnel", accept_and_lose_ipv4},
      {"rfc5213/6.10.5/downlink", mag_loses_second_link}},
     .also = {&address_of_lma}, .mode = "ipv4-fast-handover")
{
    struct mobile *mobile = main_mobile();

    mobile_register_ipv4(witness_mobile());
    mobile->ipv4.address = variant() ? *peer("lma") : witness_mobile()->ipv4.address;
    mobile->lma.silent = true;
    neighbour.has_session = true;
    presume_but_distort();

    const struct packet *hack = expect_hack(neighbour_predictive_hi());

    judge();
    if (hack->message.status >= MH_HACK_UNSPECIFIED)
        return;
    presume_but_distort();
    mobile_arrive(mobile, 0);
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
    settle();
    judge_by("rfc5213/6.10.5/downlink");
    expect_mag_delivers(mobile_ipv4_downlink(witness_mobile()), witness_mobile());
    presume_but_distort();
    new_mag_begin_delivery();
    judge();
    expect_ipv4_leg(NEIGHBOUR_TO_NODE);
}

/* The first datagram is IPv6, and shows that the MAG buffers. */
CASE(shared_address_buffered, "rfc5949/4.3/buffered-address-of-two-nodes",
     "Buffered packets reach their own node, although another has the same IPv4 address",
     &against_mag, {{"rfc5949/4.3/forward-ipv4", lose_ipv4}}, .needs = "ipv4-gre-key",
     .mode = "ipv4-fast-handover-gre-key")
{
    witness_mobile()->ipv4 = main_mobile()->ipv4;
    mobile_register_ipv4(witness_mobile());
    mobile_advertisement(witness_mobile());
    require_handover_accepted(neighbour_predictive_hi(), "an IPv4 address that is in use");
    neighbour.has_session = true;
    settle();

    struct stream *stream = send_varied_stream(NEIGHBOUR_TO_NODE);

    mag_settle();
    presume_but_distort();
    mobile_arrive(main_mobile(), 0);
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
    expect_stream_begins(stream, 1);
    judge();
    expect_stream(stream);
}
