/* RFC 5094: the options of a vendor that the device does not know. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/both/multipath.h"

enum {
    EXAMPLE_VENDOR = 32473 /* RFC 5612 */
};

/* One with data and one without, before all that the receiver must still find. */
static void add_vendor_options(struct packet *packet)
{
    struct mh_message *message = &packet->message;
    const struct mh_message original = *message;

    message->option_count = 0;
    mh_add(message, MH_OPTION_VENDOR)->vendor =
        (struct mh_vendor){EXAMPLE_VENDOR, 200, bytes_of_string("unknown")};
    mh_add(message, MH_OPTION_VENDOR)->vendor = (struct mh_vendor){EXAMPLE_VENDOR, 201, {0}};
    for (size_t i = 0; i < original.option_count; i++)
        *mh_add(message, original.options[i].type) = original.options[i];
}

CASE(in_pbu, "rfc5094/1/lma-skips-vendor-options",
     "A PBU with an unknown vendor's options is accepted", &against_lma,
     {{"rfc5094/1/skipped", refuse_anyway}}, .also = {&on_handover, &on_deregistration})
{
    struct packet *pbu = reach_state(valid_pbu()).pbu;

    add_vendor_options(pbu);
    witness_session();
    judge();
    expect_accepted(exchange(pbu));
}

CASE(on_paths, "rfc5094/1/lma-skips-vendor-options-on-paths",
     "A session keeps both its paths through PBUs with and without an unknown vendor's options",
     &against_lma, {{"rfc5094/1/skipped", refuse_anyway}}, .needs = "forwarding", MULTIPATH)
{
    const struct path *paths[] = {first_path(), second_path()};

    open_paths();
    for (size_t i = 0; i < ARRAY_LENGTH(paths); i++)
        expect_path_carries(paths[i]);
    judge();
    for (int round = 0; round < 3; round++) {
        const struct path *path = paths[round % 2];
        struct packet *pbu = refreshing(path);

        if (round < 2)
            add_vendor_options(pbu);
        expect_path_granted(expect_accepted(exchange(pbu)), path);
        settle();
        for (size_t i = 0; i < ARRAY_LENGTH(paths); i++)
            expect_path_carries(paths[i]);
    }
}

CASE(in_pba, "rfc5094/1/mag-skips-vendor-options",
     "An acceptance with an unknown vendor's options takes effect", &against_mag,
     {{"rfc5094/1/skipped", mag_ignores_pba}})
{
    expect_pba_taken(add_vendor_options);
}

static void expect_vendor_options_protected(struct packet *packet)
{
    packet_read_all_options(packet);
    if (!count_options(packet, MH_OPTION_VENDOR))
        unsupported("the device sends no vendor's option in this mode");
    judge();
    expect_protected(packet);
}

static void expose_vendor_options(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        packet_read_all_options(packet);
    send_in_cleartext(packet);
}

CASE(protected_pba, "rfc5094/4/lma-protects-vendor-options",
     "A PBA with a vendor's option comes in ESP", &against_lma,
     {{"rfc5094/4/integrity", expose_vendor_options}}, .mode = "service-selection", IN_ESP)
{
    presume_but_distort();
    expect_vendor_options_protected(exchange(valid_pbu()));
}

CASE(protected_pbu, "rfc5094/4/mag-protects-vendor-options",
     "A PBU with a vendor's option comes in ESP", &against_mag,
     {{"rfc5094/4/integrity", expose_vendor_options}}, .mode = "service-selection", IN_ESP)
{
    presume_but_distort();
    expect_vendor_options_protected(mobile_attach(main_mobile()));
}
