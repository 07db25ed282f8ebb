/* The 2010 flow mobility draft, 4.1.2: the last of a session's prefixes goes to a new interface. */
#include "conformance/cases/draft-flowmob/peer_mag.h"

static const struct session *establish_several(void)
{
    const prefix_list *prefixes = prefixes_kept_for("several");
    const struct session *whole = establish(initial_pbu("mag1", "several"));

    expect_prefix_set(whole->pba, prefixes->items, prefixes->count);
    if (whole->prefix_count < 2)
        unsupported("the node \"several\" has only one prefix");
    return whole;
}

static const struct prefix *last_prefix(const struct session *session)
{
    return &session->prefixes[session->prefix_count - 1];
}

static struct packet *partial_handoff_of(const struct session *session)
{
    return naming(last_prefix(session), 1,
                  on_other_interface(handoff_of(session, device()->partial_handoff)));
}

CASE(move_prefixes, "draft-flowmob/4.1.2/move-prefixes",
     "A partial handoff makes a session of the named prefix at the new MAG", &against_draft_lma,
     {{"draft-flowmob/4.1.2/move-prefixes", assign_first_prefixes}}, .mode = "flow-draft")
{
    const struct session *whole = establish_several();

    judge();

    const struct session *moved = establish(partial_handoff_of(whole));

    expect_prefix_set(moved->pba, last_prefix(whole), 1);
    if (has_feature("forwarding")) {
        expect_tunnel_to("mag2", moved);
        expect_uplink_from(moved);
    }
    expect_same_session(exchange(refresh_of(moved)), moved);
}

CASE(keep_others, "draft-flowmob/4.1.2/keep-others",
     "After a partial handoff, the old MAG still has the other prefixes", &against_draft_lma,
     {{"draft-flowmob/4.1.2/keep-others", assign_first_prefixes}}, .mode = "flow-draft")
{
    struct session rest = *establish_several();

    establish(partial_handoff_of(&rest));
    rest.prefix_count--;
    let_lma_catch_up();
    judge();
    if (has_feature("forwarding")) {
        expect_tunnel_to("mag1", &rest);
        expect_uplink_from(&rest);
    }
    expect_same_session(exchange(refresh_of(&rest)), &rest);
}

static void revoke_whole_node(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type == MH_REVOCATION)
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(revocation, "draft-flowmob/4.1.2/revocation",
     "A revocation after a partial handoff names just the prefix that has moved",
     &against_draft_lma, {{"draft-flowmob/4.1.2/revocation", revoke_whole_node}},
     .mode = "flow-draft")
{
    const struct session *whole = establish_several();

    presume_but_distort();
    establish(partial_handoff_of(whole));

    const struct packet *bri =
        await(MATCH(.kind = PACKET_SIGNAL, .type = MH_REVOCATION), patience());

    judge();
    if (!bri)
        return; /* it is optional */
    expect_address(bri, "destination", &bri->ip.destination, peer("mag1"));
    expect_that(bri, bri->message.flags & MH_REVOCATION_PROXY, "the P flag", "none");
    expect_prefix_set(bri, last_prefix(whole), 1);
}
