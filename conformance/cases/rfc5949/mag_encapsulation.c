/* The tunnel between two MAGs in the formats of RFC 5844 and RFC 5845 (RFC 5949 4.2, 4.3). */
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/neighbour/neighbour.h"

/* The tunnel to the neighbour, and that to the LMA, each keep the format of the mode. */
static void expect_old_mag_tunnels(void)
{
    expect_stream_format(expect_leg_in_each_family(LMA_TO_NEIGHBOUR));
    expect_stream_format(expect_leg_in_each_family(NEIGHBOUR_TO_LMA));
}

/* The reverse tunnel is only a SHOULD, which other cases judge. */
static void expect_new_mag_tunnels(void)
{
    new_mag_begin_delivery();
    expect_leg_in_each_family(NEIGHBOUR_TO_NODE);

    const struct packet *carried = mag_carry(handover_datagram(NODE_TO_NEIGHBOUR));

    if (carried && address_equal(&carried->outer.destination, peer("neighbour")))
        expect_format(carried, with_key(neighbour.key, handover_mode()->format));
}

static void judge_tunnels(void)
{
    if (handover_has(HANDOVER_TO_DEVICE)) {
        new_mag_begin_forwarding();
        judge();
        expect_new_mag_tunnels();
    } else {
        mag_hand_over();
        judge();
        expect_old_mag_tunnels();
    }
}

CASE(over_ipv4, "rfc5949/4.2/forward-over-ipv4", "Packets are forwarded over IPv4", &against_mag,
     {{"rfc5949/4.2/encapsulation-modes", wrap_in_udp}},
     .also = {&as_new_mag_reactive, &dual_stack_node_reactive}, .mode = "fast-handover", OVER_IPV4)
{
    judge_tunnels();
}

CASE(over_udp, "rfc5949/4.2/forward-in-udp", "Packets are forwarded in UDP", &against_mag,
     {{"rfc5949/4.2/encapsulation-modes", wrap_plainly}}, .also = {&as_new_mag},
     .mode = "fast-handover-udp", OVER_IPV4)
{
    judge_tunnels();
}

CASE(over_tlv, "rfc5949/4.2/forward-with-tlv", "Packets are forwarded in UDP with the TLV header",
     &against_mag, {{"rfc5949/4.2/encapsulation-modes", wrap_without_tlv}},
     .also = {&as_new_mag_reactive}, .mode = "fast-handover-tlv", OVER_IPV4)
{
    judge_tunnels();
}

CASE(configured, "rfc5949/4.2/configured-encapsulation",
     "The tunnel to the neighbour can be set to GRE while that to the LMA is not", &against_mag,
     {{"rfc5949/4.2/configurable-encapsulation", wrap_plainly}}, .also = {&as_new_mag},
     .mode = "fast-handover-gre-only")
{
    judge_tunnels();
}

static void expect_key_given(void)
{
    expect_that(NULL, neighbour.key_message, "a key in a GRE Key option of the MAG's HI or HAck",
                "none");
}

static void give_other_key(struct packet *packet)
{
    if ((is_hi_from_mag(packet) || is_hack_from_mag(packet)) &&
        count_options(packet, MH_OPTION_GRE_KEY))
        option(packet, MH_OPTION_GRE_KEY)->gre.key ^= 0x80000000;
}

static void give_no_key(struct packet *packet)
{
    if (is_hi_from_mag(packet) || is_hack_from_mag(packet))
        remove_option(packet, MH_OPTION_GRE_KEY);
}

static const struct variant dual_stack_reactive_keys = {
    "dual-stack-reactive", "for a dual-stack node in a reactive handover",
    .value = HANDOVER_REACTIVE, .mode = "ipv4-fast-handover-gre-key"};

CASE(old_keys, "rfc5949/4.2/old-mag-keys",
     "The old MAG gives the key that it takes, and forwards with the new MAG's", &against_mag,
     {{"rfc5949/4.2/tunnel-information", give_no_key},
      {"rfc5949/4.2/tunnel-information", give_other_key},
      {"rfc5949/4.2/tunnel-information", wrap_with_other_key}},
     .also = {&reactive_handover, &second_reactive_handover, &dual_stack_reactive_keys},
     .mode = "fast-handover-gre-key")
{
    old_mag_serve_node();
    presume_but_distort();
    old_mag_begin_forwarding();
    judge();
    expect_key_given();
    expect_old_mag_tunnels();
}

static void judge_new_mag_keys(void)
{
    presume_but_distort();
    new_mag_begin_forwarding();
    judge();
    expect_key_given();
    expect_new_mag_tunnels();
}

CASE(new_keys, "rfc5949/4.2/new-mag-keys",
     "The new MAG gives the key that it takes in its HAck, and sends with that of the HI",
     &against_mag,
     {{"rfc5949/4.2/tunnel-information", give_other_key},
      {"rfc5949/4.2/tunnel-information", give_no_key},
      {"rfc5949/4.2/tunnel-information", wrap_with_other_key}},
     .also = {&quick_return}, .mode = "fast-handover-gre-key")
{
    judge_new_mag_keys();
}

CASE(reactive_keys, "rfc5949/4.2/reactive-keys",
     "In a reactive handover, the new MAG gives its key in the HI, and sends with the HAck's",
     &against_mag,
     {{"rfc5949/4.2/tunnel-information", wrap_with_other_key},
      {"rfc5949/4.2/tunnel-information", give_no_key}},
     .also = {&second_handover, &dual_stack_gre_keys}, .mode = "fast-handover-gre-key")
{
    handover_is_reactive();
    judge_new_mag_keys();
}

CASE(later_key, "rfc5949/4.2/key-of-later-request",
     "The old MAG forwards with the key of the HI that asks for it, after one that has none",
     &against_mag, {{"rfc5949/4.2/tunnel-information", wrap_with_other_key}},
     .mode = "fast-handover-gre-key")
{
    old_mag_serve_node();
    expect_handover_accepted(neighbour_reactive_hi(0));
    expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
    judge();
    expect_key_given();
    expect_old_mag_tunnels();
}

/* RFC 5949 4.2 lets two MAGs agree on a tunnel without keys, so an acceptance is lawful too. */
CASE(request_without_key, "rfc5949/4.2/request-without-key",
     "A MAG that will not forward without a GRE key says so with code 132, and forwards with one",
     &against_mag,
     {{"rfc5949/4.1/forwarding-unavailable", mag_refuses_handover},
      {"rfc5949/4.2/tunnel-information", wrap_with_other_key}},
     .mode = "ipv4-fast-handover-gre-key")
{
    old_mag_serve_node();

    struct packet *hi = neighbour_reactive_hi(MH_HI_FORWARD);

    remove_option(hi, MH_OPTION_GRE_KEY);
    judge();

    const struct packet *hack = expect_hack(hi);

    if (hack->message.status < MH_HACK_UNSPECIFIED)
        unsupported("the MAG accepts a request to forward that has no key");
    expect_handover_code(hack, MH_HACK_NO_FORWARDING);
    presume();
    expect_handover_accepted(neighbour_reactive_hi(MH_HI_FORWARD));
    judge_by("rfc5949/4.2/tunnel-information");
    expect_key_given();
    expect_old_mag_tunnels();
}

static void give_key_once(struct packet *packet)
{
    static unsigned seen;

    if (is_hack_from_mag(packet) && seen++)
        give_no_key(packet);
}

CASE(key_after_loss, "rfc5949/4.2/key-in-repeated-hack",
     "The HAck to a retransmitted HI has a key too, since the first may have been lost",
     &against_mag, {{"rfc5949/4.2/tunnel-information", give_key_once}},
     .mode = "fast-handover-gre-key")
{
    old_mag_serve_node();

    struct packet *hi = neighbour_reactive_hi(MH_HI_FORWARD);

    presume_but_distort();
    expect_handover_accepted(hi);
    pass_time(device()->hi_timeout);
    neighbour.key_message = NULL;
    expect_handover_accepted(hi);
    judge();
    expect_key_given();
    expect_old_mag_tunnels();
}

/* RFC 5845 6.1: the option without its key asks for GRE alone. */
CASE(option_without_key, "rfc5949/4.2/gre-option-without-key",
     "A GRE Key option that has no key leaves the tunnel without keys", &against_mag,
     {{"rfc5949/4.2/same-encapsulation", wrap_plainly}}, .mode = "fast-handover-gre-only")
{
    old_mag_serve_node();

    struct packet *hi = neighbour_reactive_hi(MH_HI_FORWARD);

    option(hi, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){.has_key = false};
    require_handover_accepted(hi, "a GRE Key option without a key");
    judge();
    expect_old_mag_tunnels();
}

CASE(handoff_key, "rfc5845/3.3.2/handoff-with-key",
     "The PBU after a handoff has a downlink key, and the LMA's tunnel has its own keys",
     &against_mag,
     {{"rfc5845/3.3.2/handoff-with-key", omit_gre_key},
      {"rfc5949/4.1/direct-after-registration", wrap_with_other_key}},
     .also = {&reactive_handover}, .mode = "fast-handover-gre-key")
{
    mag_settle();
    presume_but_distort();

    const struct packet *pbu = mobile_presume(new_mag_take_node(), "a PBU for the node");

    judge();
    expect_gre_key(pbu);
    mag_settle();
    judge_by("rfc5949/4.1/direct-after-registration");
    expect_stream_format(expect_leg_in_each_family(NODE_TO_LMA));
    expect_leg_in_each_family(LMA_TO_NODE);
}

CASE(give_ipv4_lma, "rfc5949/4.3/offer-ipv4-lma", "Over IPv4, the HI has the LMA's IPv4 address",
     &against_mag, {{"rfc5949/4.3/ipv4-lma-address", mag_transfers_other_lma}},
     .mode = "fast-handover", OVER_IPV4)
{
    old_mag_serve_node();
    judge();
    expect_lma_address(mag_predictive_hi());
}

CASE(use_ipv4_lma, "rfc5949/4.3/use-ipv4-lma", "The new MAG registers at the LMA's IPv4 address",
     &against_mag, {{"rfc5949/4.3/ipv4-lma-address", mag_registers_elsewhere}},
     .also = {&at_second_lma}, .mode = "fast-handover", OVER_IPV4)
{
    new_mag_prepare();
    presume_but_distort();

    const struct packet *pbu = new_mag_take_node();

    judge();
    expect_session_registered(pbu);
}

enum {
    FOREIGN_KEY_BITS = 0x40010000
};

static void overlook_key(struct packet *packet)
{
    if (!packet->from_device && packet->format.keyed &&
        address_equal(&packet->outer.source, peer("neighbour")))
        packet->format.key ^= FOREIGN_KEY_BITS;
}

CASE(foreign_key, "rfc5949/4.2/foreign-key",
     "A packet from the neighbour with another key is not taken for the node's", &against_mag,
     {{"rfc5845/4.2/session-by-key", overlook_key}}, .also = {&as_new_mag},
     .mode = "fast-handover-gre-key")
{
    enum leg leg = handover_has(HANDOVER_TO_DEVICE) ? NEIGHBOUR_TO_NODE : NEIGHBOUR_TO_LMA;

    if (leg == NEIGHBOUR_TO_NODE) {
        new_mag_begin_forwarding();
        new_mag_begin_delivery();
    } else {
        mag_hand_over();
    }
    expect_leg_open(leg, handover_datagram(leg));

    struct packet *foreign = handover_datagram(leg);

    foreign->format.key ^= FOREIGN_KEY_BITS;
    judge();
    expect_mag_drops(foreign, "a packet with the key of no session");
}
