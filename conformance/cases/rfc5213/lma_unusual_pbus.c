/* RFC 5213 5.3 and 5.4: PBUs with unusual prefixes, and more of them than an LMA may expect. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/mag/ipv4.h"

enum {
    MANY_PREFIXES = 40, /* they still fit into a packet of 1280 octets */
    MANY_INTERFACES = 20,
};

/* An LMA may find the halves unauthorized or in use, so any refusal but 159 will do. */
CASE(part_of_prefix, "rfc5213/5.4.1.1/part-of-bound-prefix",
     "A PBU that names the upper halves of a session's prefixes does not find that session",
     &against_lma,
     {{"rfc5213/5.4.1.1/unbound-prefix", assign_first_prefixes},
      {"rfc5213/5.4.1.1/unbound-prefix", claim_binding}})
{
    const char *names[] = {"main", "several"};

    for (size_t i = 0; i < ARRAY_LENGTH(names) && declared("node", names[i]); i++) {
        presume();

        const struct session *session = establish(initial_pbu("mag1", names[i]));
        struct packet *pbu = refresh_of(session);

        for (size_t j = 0; j < pbu->message.option_count; j++) {
            struct prefix *half = &pbu->message.options[j].prefix;

            if (pbu->message.options[j].type != MH_OPTION_HOME_PREFIX)
                continue;
            if (half->length == 128)
                unsupported("the node's prefix is a single address");
            half->address.s6_addr[half->length / 8] |= 0x80 >> half->length % 8;
            half->length++;
        }
        judge();

        const struct packet *pba = exchange(pbu);

        expect_refused(pba);
        expect_that(pba, pba->message.status != MH_STATUS_PREFIX_SET_MISMATCH,
                    "a status that does not claim a binding for these prefixes", "status 159");
        expect_unchanged(session);
    }
}

CASE(
    mapped_prefix, "rfc5213/5.3.2/ipv4-mapped-prefix",
    "A prefix option with an IPv4-mapped address gets status 155, even if the node has the address",
    &against_lma, {{"rfc5213/5.3.2/unauthorized-prefix", refuse_vaguely}}, .mode = "ipv4-home")
{
    const struct session *session = establish_ipv4(dual_stack(valid_pbu()));
    struct prefix mapped = {ipv4_of(session).address, 128};

    judge();
    expect_status(exchange(naming(&mapped, 1, refresh_of(session))),
                  MH_STATUS_PREFIX_NOT_AUTHORIZED);
    expect_status(exchange(naming(&mapped, 1, on_other_interface(valid_pbu()))),
                  MH_STATUS_PREFIX_NOT_AUTHORIZED);
    expect_unchanged(session);
}

/*
 * The prefixes are neighbours of one that the LMA has assigned, so an LMA with a pool may grant
 * each. Whether it accepts or refuses so many, its PBA lists them all.
 */
CASE(many_prefixes, "rfc5213/5.3.6/many-prefixes",
     "A PBU that names 40 prefixes gets them all back", &against_lma,
     {{"rfc5213/5.3.6/rejected-prefixes", list_one_prefix}}, .needs = "prefix-assignment")
{
    const struct session *session = establish(valid_pbu());
    struct prefix prefixes[MANY_PREFIXES];

    if (session->prefixes[0].length < 32)
        unsupported("the node's prefix is too short to have so many neighbours");
    for (size_t i = 0; i < MANY_PREFIXES; i++) {
        prefixes[i] = session->prefixes[0];
        prefixes[i].address.s6_addr[(prefixes[i].length - 1) / 8 - 1] ^= (uint8_t)(i + 1);
    }
    judge();

    const struct packet *pba =
        exchange(naming(prefixes, MANY_PREFIXES, on_other_interface(valid_pbu())));

    if (mh_status_accepts(pba->message.status))
        unsupported("the LMA grants a session %d prefixes", MANY_PREFIXES);
    expect_prefix_set(pba, prefixes, MANY_PREFIXES);
}

static struct packet *unknown_handoff(void)
{
    if (!device()->new_session_delay)
        unsupported("the profile sets max-delay-before-new-bce-assign to 0");
    return indicating(MH_HANDOFF_UNKNOWN, on_other_interface(initial_pbu("mag2", "main")));
}

/* The LMA may let each PBU wait, refuse it, or make a session for it. */
CASE(many_waiting, "rfc5213/5.4.1.2/many-interfaces-waiting",
     "A session stays while 20 new interfaces ask with handoff indicator 4", &against_lma,
     {{"rfc5213/5.4/session-per-interface", deny_binding}}, .needs = "prefix-assignment")
{
    struct packet *pbu = unknown_handoff();
    const struct session *session = establish(valid_pbu());

    expect_binding(session);
    note_tunnel(session);
    judge();
    for (int i = 0; i < MANY_INTERFACES; i++)
        send_pbu(with_other_link_layer(pbu));
    settle();
    expect_binding(session);
    expect_tunnel_kept();
}

static void never_answer_second_mag(struct packet *packet)
{
    if (is_pba_from_lma(packet) && address_equal(&packet->ip.destination, peer("mag2")))
        shim_drop();
}

/* The PBU may be refused, as in the other cases about waiting. */
CASE(revoked_while_waiting, "rfc5213/5.4.1.2/session-ends-while-waiting",
     "A PBU with handoff indicator 4 gets its PBA although the node's only session is revoked",
     &against_lma, {{"rfc6275/10.3.1/acknowledge", never_answer_second_mag}},
     .needs = "prefix-assignment", .mode = "revocation")
{
    const struct packet *pbu = unknown_handoff();
    const struct packet *bri = bind_main();

    presume_but_distort();
    send_pbu(pbu);
    let_lma_catch_up();
    ask_to_revoke(bri);
    judge();
    expect_packet_within(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = peer("mag2")),
                         device()->new_session_delay + patience(), "a PBA");
}

static void accept_first_mag(struct packet *packet)
{
    if (address_equal(&packet->ip.destination, peer("mag1")))
        accept_anyway(packet);
}

/* The waiting PBU is older than the deregistration, and yet the LMA may accept it afterwards. */
CASE(stale_after_waiting, "rfc5213/5.5/timestamp-after-waiting",
     "A PBU that has waited does not lower the timestamp which later PBUs must exceed",
     &against_lma, {{"rfc5213/5.5/timestamp-increases", accept_first_mag}},
     .needs = "prefix-assignment")
{
    const struct packet *pbu = unknown_handoff();
    const struct session *session = establish(valid_pbu());
    const struct packet *stale = indicating(MH_HANDOFF_OTHER_INTERFACE, refresh_of(session));

    wait_for_rate_limit(stale, 2);
    send_pbu(pbu);
    pass_time(MILLISECOND);

    nanoseconds between = clock_time_of_day();

    pass_time(MILLISECOND);
    exchange_accepted(deregistration_of(session));
    await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = peer("mag2")), patience() / 5);
    judge();
    expect_refused(exchange_stamped(stale, between));
}

CASE(own_care_of, "rfc2473/4.1.2/lma-no-loopback",
     "A PBU with the LMA's own address as its alternate care-of address is not accepted",
     &against_lma, {{"rfc2473/4.1.2/no-loopback", answer_anyway}}, .needs = "alternate-care-of",
     .also = {&on_refresh, &on_handover})
{
    struct lma_state state = reach_state(valid_pbu());

    option(state.pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = device()->address;
    note_tunnel(state.session);
    judge();
    expect_not_accepted(send_pbu(state.pbu));
    expect_tunnel_kept();
}

static bool is_plain_acknowledgement(const struct packet *packet, const void *unused)
{
    (void)unused;
    return !(packet->message.flags & MH_ACK_PROXY);
}

static void answer_plain_update(const struct packet *packet, uint8_t status, uint16_t offset)
{
    if (!is_pbu_to_lma(packet) || packet->message.flags & MH_UPDATE_PROXY)
        return;

    struct packet *answer = turned_back(packet);

    mh_start(&answer->message, MH_BINDING_ACK);
    answer->message.status = status;
    answer->message.sequence = packet->message.sequence + offset;
    shim_forge(answer);
}

static void accept_plain_update(struct packet *packet)
{
    answer_plain_update(packet, MH_STATUS_ACCEPTED, 0);
}

static void misnumber_plain_refusal(struct packet *packet)
{
    answer_plain_update(packet, MH_STATUS_NO_HOME_REGISTRATION, 1);
}

/* The LMA need not answer at all. */
CASE(home_registration, "rfc6275/10.3.1/home-address-option",
     "A Binding Update with neither the P flag nor a Home Address option is at most refused",
     &against_lma,
     {{"rfc6275/10.3.1/home-address-option", accept_plain_update},
      {"rfc6275/6.1.8/sequence-number", misnumber_plain_refusal}})
{
    struct packet *update = valid_pbu();

    update->message.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME;
    judge();
    update = send_pbu(update);
    settle(); /* The probe could take an early answer without an identifier for its own. */

    const struct match *answers =
        MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .test = is_plain_acknowledgement);
    const struct packet *answer = await(answers, 0);

    if (!answer) {
        let_lma_catch_up();
        answer = await(answers, 0);
    }
    if (!answer)
        return;
    expect_refused(answer);
    judge_by("rfc6275/6.1.8/sequence-number");
    if (answer->message.status != MH_STATUS_SEQUENCE_OUT_OF_WINDOW)
        expect_number(answer, "the sequence number", answer->message.sequence,
                      update->message.sequence);
}
