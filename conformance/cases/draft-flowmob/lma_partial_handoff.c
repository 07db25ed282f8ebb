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

    if (!bri)
        unsupported("the LMA sends no BRI after a partial handoff");
    judge();
    expect_address(bri, "destination", &bri->ip.destination, peer("mag1"));
    expect_that(bri, bri->message.flags & MH_REVOCATION_PROXY, "the P flag", "none");
    expect_prefix_set(bri, last_prefix(whole), 1);
}

/* Moves all of the session's prefixes but the first, and returns their new session. */
static const struct session *split(const struct session *whole, struct packet *handoff)
{
    const char *old_mag = mag_of(whole->pbu);
    struct session rest = *whole;

    rest.prefix_count = 1;
    judge();

    const struct session *moved =
        establish(naming(&whole->prefixes[1], whole->prefix_count - 1, handoff));

    expect_prefix_set(moved->pba, &whole->prefixes[1], whole->prefix_count - 1);
    let_lma_catch_up();
    if (has_feature("forwarding"))
        expect_tunnel_to(mag_of(handoff), moved);
    judge_by("draft-flowmob/4.1.2/keep-others");
    if (has_feature("forwarding"))
        expect_tunnel_to(old_mag, &rest);
    expect_same_session(exchange(refresh_of(&rest)), &rest);
    return moved;
}

CASE(several_prefixes, "draft-flowmob/4.1.2/several-prefixes",
     "A partial handoff moves several prefixes, and another one splits the new session",
     &against_draft_lma,
     {{"draft-flowmob/4.1.2/move-prefixes", assign_first_prefixes},
      {"draft-flowmob/4.1.2/keep-others", refuse_refresh}},
     .mode = "flow-draft-partial")
{
    const struct session *whole = establish(valid_pbu());
    uint8_t partial = device()->partial_handoff;

    if (whole->prefix_count < 3)
        unsupported("the node \"main\" has fewer than three prefixes");

    const struct session *moved = split(whole, on_other_interface(handoff_of(whole, partial)));

    split(moved, sent_by("mag1", with_last_octet_changed(handoff_of(moved, partial))));
}

/* Before the node has a session, and then alone and after one of the session's own prefixes. */
CASE(foreign_prefix_named, "draft-flowmob/4.1.2/prefix-of-other-node",
     "A partial handoff does not take a prefix of another node", &against_draft_lma,
     {{"rfc5213/5.4.1.1/prefix-of-other-node", accept_anyway}}, .mode = "flow-draft")
{
    struct prefix asked[2] = {[1] = witness_session()->prefixes[0]};
    struct packet *first = indicating(device()->partial_handoff, initial_pbu("mag2", "several"));

    judge();
    expect_refused(exchange(naming(&asked[1], 1, first)));
    presume();

    const struct session *whole = establish_several();

    asked[0] = *last_prefix(whole);
    judge();
    expect_refused(exchange(naming(&asked[1], 1, partial_handoff_of(whole))));
    expect_refused(exchange(naming(asked, 2, partial_handoff_of(whole))));
    expect_unchanged(whole);
}

/* The draft does not say whether a partial handoff may take every prefix. */
CASE(all_prefixes, "draft-flowmob/4.1.2/all-prefixes",
     "If a partial handoff takes every prefix, the old interface has no session left",
     &against_draft_lma,
     {{"draft-flowmob/4.1.2/move-prefixes", tunnel_to_first_mag},
      {"draft-flowmob/4.1.2/move-prefixes", answer_anyway}},
     .mode = "flow-draft")
{
    const struct session *whole = establish_several();
    struct packet *pbu = on_other_interface(handoff_of(whole, device()->partial_handoff));
    const struct packet *pba = exchange(pbu);

    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA refuses a partial handoff of every prefix");
    let_lma_catch_up();
    judge();
    expect_same_session(pba, whole);
    if (has_feature("forwarding"))
        expect_tunnel_to("mag2", whole);
    /* This PBU names no prefix, so it would find what is left of the session by its interface. */
    expect_not_accepted(send_pbu(naming_no_prefix(deregistration_of(whole))));
}
