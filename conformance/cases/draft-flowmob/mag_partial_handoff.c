/* The 2010 flow mobility draft, 4.1.2: a partial handoff at the new MAG and at the old. */
#include "conformance/cases/draft-flowmob/peer_lma.h"

CASE(partial_pbu, "draft-flowmob/4.1.2/partial-update",
     "The new MAG registers the moving prefix with the indicator of a partial handoff",
     &against_draft_mag, {{"draft-flowmob/4.1.2/partial-update", mag_mistakes_handoff}},
     .mode = "flow-draft-partial")
{
    struct mobile *mobile = main_mobile();
    struct prefix moving = mobile->prefixes[0];

    judge();

    const struct packet *pbu = mobile_attach(mobile);

    expect_handoff_indicator(pbu, (uint8_t)device()->partial_handoff);
    expect_number(pbu, "a prefix count of", count_options(pbu, MH_OPTION_HOME_PREFIX), 1);
    expect_same_option(pbu, &(struct mh_option){.type = MH_OPTION_HOME_PREFIX, .prefix = moving});
    expect_mag_delivers(mobile_downlink(mobile), mobile);
}

/* The draft names no trigger. Those for a handover would let the MAG refuse, as the node stays. */
static struct packet *bri_for(const struct mobile *mobile, size_t prefix)
{
    struct packet *bri = packet_new(PORT_CORE, PACKET_SIGNAL, peer("lma"), &device()->address);

    mh_start(&bri->message, MH_REVOCATION);
    bri->message.revocation_type = MH_REVOCATION_INDICATION;
    bri->message.status = MH_TRIGGER_ADMINISTRATIVE;
    bri->message.flags = MH_REVOCATION_PROXY;
    bri->message.sequence = 1;
    mh_add_nai(&bri->message, bytes_of_string(mobile->node->identifier));
    option(bri, MH_OPTION_HOME_PREFIX)->prefix = mobile->prefixes[prefix];
    return bri;
}

CASE(revoked_prefix, "draft-flowmob/4.1.2/revoked-prefix",
     "The old MAG gives up the revoked prefix, and keeps the other", &against_draft_mag,
     {{"draft-flowmob/4.1.2/revoked-prefix", mag_forwards_anyway}}, .mode = "flow-draft")
{
    struct mobile *mobile = main_mobile();

    mobile_add_prefix(mobile);
    mobile_register(mobile);
    if (mobile->prefix_count < 2)
        unsupported("the node \"main\" has only one prefix");

    size_t last = mobile->prefix_count - 1;
    struct packet *moved = mobile_downlink_to(mobile, last);
    struct packet *moved_uplink = mobile_uplink_from(mobile, last);

    expect_mag_delivers(moved, mobile);
    judge();
    transmit(bri_for(mobile, last));
    mobile->prefix_count--;

    const struct packet *bra =
        expect_packet(MATCH(.kind = PACKET_SIGNAL, .type = MH_REVOCATION), "a BRA");

    expect_that(bra, mh_status_accepts(bra->message.status), "success", "status %s",
                mh_revocation_status_text(bra->message.status).string);
    mag_settle();
    expect_mag_drops(moved, "a packet to the revoked prefix");
    expect_mag_drops(moved_uplink, "a packet from the revoked prefix");
    expect_every_prefix_carried(mobile);
}
