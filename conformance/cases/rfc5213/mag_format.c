/* RFC 5213 8.6 and RFC 6275 6: the points of a MAG's format that the audit leaves to cases. */
#include "conformance/peers/lma/lma.h"

enum {
    PBU_FIXED_SIZE = 12,
    ERROR_RESERVED_OFFSET = 7,
};

static void misalign_link_layer(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_LINK_LAYER)->misalignment = 1;
}

/* Of its fields only the reserved one, of two bytes, has a natural boundary. */
CASE(link_layer_alignment, "rfc5213/8.6/mag-alignment",
     "The Link-layer Identifier option starts at an even offset", &against_mag,
     {{"rfc5213/8.6/alignment", misalign_link_layer}}, .needs = "link-layer-identifier")
{
    judge();

    struct packet *pbu = mobile_attach(main_mobile());

    presume();

    unsigned offset = expect_option(pbu, MH_OPTION_LINK_LAYER)->offset;

    judge();
    expect_that(pbu, offset % 2 == 0, "an even offset", "offset %u", offset);
}

static void add_run_of_pad1(struct packet *packet)
{
    for (unsigned i = 0; is_pbu_from_mag(packet) && i < 2; i++)
        mh_add(&packet->message, MH_OPTION_PAD1);
}

CASE(padding, "rfc6275/6.2.2/mag-prefer-padn", "A PBU is not padded with runs of Pad1",
     &against_mag, {{"rfc6275/6.2.2/prefer-padn", add_run_of_pad1}})
{
    judge();

    struct packet *pbu = mobile_attach(main_mobile());
    struct reader reader = reader_on(pbu->payload);
    bool after_pad1 = false;

    read_bytes(&reader, PBU_FIXED_SIZE);
    for (struct mh_tlv each; mh_read_tlv(&reader, &each) == MH_WALK_OPTION;) {
        expect_that(pbu, !after_pad1 || each.type != MH_OPTION_PAD1, "one PadN",
                    "a second Pad1 at offset %zu", each.offset);
        after_pad1 = each.type == MH_OPTION_PAD1;
    }
}

static void set_error_reserved(struct packet *packet)
{
    if (packet->kind != PACKET_SIGNAL || packet->message.type != MH_BINDING_ERROR)
        return;

    uint8_t *header = memory_copy(packet->payload.data, packet->payload.size);

    header[ERROR_RESERVED_OFFSET] = 1;
    packet->payload.data = header;
    packet->kind = PACKET_OTHER; /* so that it is passed on as these bytes */
}

CASE(error_reserved, "rfc6275/6.1.9/mag-reserved-zero", "A Binding Error's reserved byte is zero",
     &against_mag, {{"rfc6275/6.1.9/reserved-zero", set_error_reserved}})
{
    mobile_register(main_mobile());
    judge();

    struct packet *error = mobile_presume(mag_provoke_binding_error(), "a Binding Error");
    struct reader reader = reader_on(error->payload);

    read_bytes(&reader, ERROR_RESERVED_OFFSET);
    expect_number(error, "reserved byte", read_u8(&reader), 0);
}
