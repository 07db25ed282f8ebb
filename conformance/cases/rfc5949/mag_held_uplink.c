/* A new MAG that holds the uplink until the PBA, in place of the reverse tunnel (RFC 5949 4.2). */
#include "conformance/peers/neighbour/neighbour.h"

static void expect_stream_in_order(struct stream *stream)
{
    expect_stream(stream);
    for (size_t i = 1; i < stream->length; i++)
        expect_that(stream->carried[i], stream->carried[i]->frame > stream->carried[i - 1]->frame,
                    "the held packets in the order in which they were sent",
                    "data #%u before data #%u", stream->sent[i]->tag, stream->sent[i - 1]->tag);
}

CASE(held_until_pba, "rfc5949/4.2/uplink-held-until-pba",
     "The uplink that the new MAG has held goes to the LMA after the PBA, in order", &against_mag,
     {{"rfc5949/4.1/direct-after-registration", mag_loses_last_address},
      {"rfc5949/4.1/direct-after-registration", mag_confuses_tunnels}},
     .also = {&reactive_handover, &second_handover}, .mode = "fast-handover-held-uplink")
{
    new_mag_begin_forwarding();
    mag_settle();

    struct stream *stream = send_varied_stream(NODE_TO_LMA);

    expect_stream_withheld(stream, "before the PBA");
    judge();
    new_mag_finish_registration();
    expect_stream_in_order(stream);
}

/* The node attaches, and neither the old MAG nor the LMA answers. Returns the HI. */
static struct packet *arrive_unanswered(void)
{
    if (link_address_is_zero(&device()->fixed_link_address))
        unsupported("the node cannot know its router's link-layer address beforehand");
    handover_is_reactive();
    neighbour.silent = main_mobile()->lma.silent = true;
    return mobile_arrive_from_neighbour();
}

/* The node has had no advertisement yet, and sends to the router that it knows. */
static struct packet *send_early(struct packet *datagram)
{
    datagram->link_destination = device()->fixed_link_address;
    return transmit(datagram);
}

static struct stream *send_early_stream(size_t length)
{
    struct stream *stream = memory_copy(&(struct stream){.leg = NODE_TO_LMA}, sizeof(*stream));

    while (stream->length < length)
        stream->sent[stream->length++] = send_early(handover_datagram(NODE_TO_LMA));
    return stream;
}

static void answer_hi(const struct packet *hi)
{
    neighbour.silent = false;
    transmit(neighbour_hack(hi));
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
}

CASE(held_before_hack, "rfc5949/5.2/uplink-before-hack",
     "What the node sends before a reactive HAck reaches the LMA, ahead of what it sends later",
     &against_mag, {{"rfc5949/5.2/expect-same-prefix", mag_loses_first_address}},
     .mode = "fast-handover-held-uplink")
{
    const struct packet *hi = arrive_unanswered();
    struct stream *early = send_early_stream(8);

    answer_hi(hi);

    struct stream *later = send_early_stream(8);

    judge();
    new_mag_finish_registration();
    expect_stream_in_order(early);
    expect_stream_in_order(later);
    expect_that(later->carried[0],
                later->carried[0]->frame > early->carried[early->length - 1]->frame,
                "the packets from before the HAck first", "a later one before them");
}

static uint32_t forged_tag;

static void pass_forged_packet(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA) {
        struct packet *copy = packet_copy(packet);

        copy->tag = forged_tag;
        shim_forge(copy);
    }
}

static void expect_dropped(const struct packet *forged, const char *what)
{
    const struct packet *carried = await(MATCH(.kind = PACKET_DATA, .tag = forged->tag), 0);

    expect_that(carried, !carried, text_format("%s to be dropped", what).string, "it is forwarded");
}

CASE(held_source_check, "rfc5949/5.2/early-uplink-source-check",
     "Before a reactive HAck too, only the node's own prefixes on its own link are accepted",
     &against_mag, {{"rfc5213/6.10.5/binding-required", pass_forged_packet}},
     .mode = "fast-handover-held-uplink")
{
    mag_settle();

    struct in6_addr own = mobile_address(main_mobile(), 0);
    struct in6_addr others = mobile_address(witness_mobile(), 0);
    const struct packet *hi = arrive_unanswered();
    struct stream *genuine = send_early_stream(1);
    const struct packet *wrong_link =
        transmit(mobile_packet(witness_mobile(), PACKET_DATA, &own, &device()->correspondent));
    const struct packet *wrong_source =
        send_early(mobile_packet(main_mobile(), PACKET_DATA, &others, &device()->correspondent));

    forged_tag = wrong_link->tag;
    answer_hi(hi);
    presume_but_distort();
    new_mag_finish_registration();
    expect_stream(genuine);
    mag_settle();
    judge();
    expect_dropped(wrong_link, "a packet with the node's address from another link");
    expect_dropped(wrong_source, "a packet from the node's link with another node's address");
}
