/* RFC 7864 3.2.1: two interfaces of a node that share their prefixes come to one MAG. */
#include "conformance/peers/lma/lma.h"

static bool is_served_or_deregistered(struct mobile *mobile)
{
    struct packet *uplink = mobile_probe(mobile, true);

    return await(deregistrations_of(mobile), settle_time()) || mag_carry(uplink);
}

static void omit_deregistrations(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && is_deregistration(packet))
        shim_drop();
}

/* The LMA would go on sending the prefix's packets to a binding that the MAG has dropped. */
CASE(shared_at_one_mag, "rfc7864/3.2.1/shared-at-one-mag",
     "Of two interfaces that are given one prefix, each is served or else deregistered",
     &against_mag, {{"rfc5213/6.9.1.4/deregister", omit_deregistrations}}, .mode = "two-interfaces")
{
    struct mobile *first = main_mobile(), *second = second_interface();

    mobile_register(first);
    second->prefix_count = first->prefix_count;
    memcpy(second->prefixes, first->prefixes, sizeof(first->prefixes));
    presume_but_distort();
    mobile_attach(second);
    pass_time(SECOND + settle_time()); /* the two share the node's rate of PBUs */
    judge();
    expect_that(NULL, is_served_or_deregistered(first) && is_served_or_deregistered(second),
                "each interface served or deregistered", "%s", "one that is neither");
}
