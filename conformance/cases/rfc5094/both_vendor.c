/* RFC 5094: the options of a vendor that the device does not know. */
#include "conformance/cases/against_lma.h"
#include "conformance/cases/against_mag.h"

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

CASE(in_update, "rfc5094/1/lma-skips-vendor-options",
     "An update with an unknown vendor's options is accepted", &against_lma, {"rfc5094/1/skipped"},
     .distort = refuse_anyway)
{
    struct packet *update = valid_update();

    add_vendor_options(update);
    judge();
    establish(update);
}

CASE(in_ack, "rfc5094/1/mag-skips-vendor-options",
     "An acceptance with an unknown vendor's options takes effect", &against_mag,
     {"rfc5094/1/skipped"}, .distort = mag_ignores_ack)
{
    main_mobile()->lma.amend = add_vendor_options;
    presume_but_distort();
    mobile_attach(main_mobile());
    judge();
    expect_that(main_mobile()->last_ack, mobile_served(main_mobile()), "service for the node",
                "none");
}
