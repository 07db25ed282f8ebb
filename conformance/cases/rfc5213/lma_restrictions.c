/* RFC 5213 4: the operator says which prefixes, and which care-of addresses, a MAG may register. */
#include "conformance/peers/both/tunnel.h"

#define RESTRICTED .mode = "mag-restrictions"

static const struct variant over_ipv4 = {"over-ipv4", "over IPv4", OVER_IPV4};

CASE(permitted, "rfc5213/4/permitted-prefixes", "Each MAG can register the prefixes that it may",
     &against_lma, {{"rfc5213/5.3.2/accept", refuse_anyway}}, .also = {&over_ipv4}, RESTRICTED)
{
    const prefix_list *own = prefixes_kept_for("several");
    const struct packet *pbus[] = {valid_pbu(),
                                   naming(own->items, own->count, initial_pbu("mag2", "several"))};

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(pbus); i++) {
        const struct session *session = establish(pbus[i]);

        expect_same_session(exchange(refresh_of(session)), session);
    }
}

/* A PBU with the zero prefix may also be granted just those prefixes that its MAG may register. */
CASE(forbidden, "rfc5213/4/forbidden-prefixes",
     "A MAG gets no prefix that it may not register, whether it names the prefix or not",
     &against_lma, {{"rfc5213/4/authorized-only", answer_anyway}}, RESTRICTED)
{
    const prefix_list *own = prefixes_kept_for("several");
    const struct prefix *last = &own->items[own->count - 1];

    judge();
    expect_not_accepted(send_pbu(initial_pbu("mag2", "main")));
    expect_not_accepted(send_pbu(naming(own->items, own->count, initial_pbu("mag1", "several"))));
    expect_not_accepted(send_pbu(naming(last, 1, initial_pbu("mag1", "several"))));
    if (!has_feature("prefix-assignment"))
        return;

    const struct match *pbas = MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK);

    disregard(pbas);

    const struct packet *pbu = send_pbu(initial_pbu("mag1", "several"));
    const struct packet *pba = await(pbas, patience());

    if (!pba || !mh_status_accepts(pba->message.status))
        return;

    const struct session *session = session_from(pbu, pba);

    expect_that(pba, !prefix_listed(last, session->prefixes, session->prefix_count),
                "no prefix that the MAG may not register", "%s", prefix_text(last).string);
}

CASE(forbidden_handover, "rfc5213/4/handover-of-forbidden-prefix",
     "A MAG cannot take over a session that has a prefix which it may not register", &against_lma,
     {{"rfc5213/4/authorized-only", answer_anyway}}, RESTRICTED)
{
    const prefix_list *own = prefixes_kept_for("several");
    const struct session *sessions[] = {
        establish(valid_pbu()),
        establish(naming(own->items, own->count, initial_pbu("mag2", "several")))};

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(sessions); i++) {
        struct packet *pbu =
            sent_by(i ? "mag1" : "mag2", handoff_of(sessions[i], MH_HANDOFF_SAME_INTERFACE));

        expect_not_accepted(send_pbu(pbu));
        /* Without its prefixes, the PBU finds the session by the interface. */
        expect_not_accepted(send_pbu(naming_no_prefix(pbu)));
        expect_unchanged(sessions[i]);
    }
}

static struct packet *with_care_of(const char *name, struct packet *pbu)
{
    option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer(name);
    return pbu;
}

CASE(listed_care_of, "rfc5213/4/listed-care-of-address",
     "A MAG can register the alternate care-of address that it may, and no other", &against_lma,
     {{"rfc5213/4/authorized-only", answer_anyway},
      {"rfc6275/6.2.5/alternate-care-of-address", refuse_anyway}},
     .needs = "alternate-care-of", RESTRICTED)
{
    const struct packet *permitted = with_care_of("care-of", valid_pbu());
    const struct packet *forbidden = with_care_of("stranger", valid_pbu());

    witness_session();
    judge();
    expect_not_accepted(send_pbu(forbidden));
    judge_by("rfc6275/6.2.5/alternate-care-of-address");
    expect_accepted(exchange(permitted));
}
