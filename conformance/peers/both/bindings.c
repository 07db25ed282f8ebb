/* Whether a binding is still there, as each role shows it on the wire. */
#include "conformance/peers/both/revocation.h"

const struct variant once_refreshed = {.name = "after-refresh", .title = "after a refresh"};
const struct variant once_moved = {"after-handover", "after a handover", .role = DEVICE_LMA};
const struct variant once_revoked = {.name = "second-round",
                                     .title = "when the node has been revoked before"};
const struct variant beside_second_lma = {"second-lma", "beside a second LMA", .role = DEVICE_MAG,
                                          .second_lma = true};

static const struct session *main_session;

const struct in6_addr *peer_without_binding(void)
{
    return peer(device()->role == DEVICE_LMA ? "mag2" : has_second_lma() ? "lma2" : "stranger");
}

const struct session *establish_visibly(const struct packet *pbu)
{
    const struct session *session = establish(pbu);

    expect_binding(session);
    return session;
}

const struct session *move_to_other_mag(const struct session *session)
{
    const char *other = strcmp(mag_of(session->pbu), "mag1") == 0 ? "mag2" : "mag1";
    const struct session *moved =
        establish(sent_by(other, handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
    const struct packet *bri = await(bris_from_device(), patience());

    if (bri)
        transmit(bra_for(bri, MH_BRA_SUCCESS));
    let_responder_catch_up();
    disregard(bris_from_device());
    return moved;
}

void expect_tunnelling_ends_by(const struct session *session, nanoseconds end, void (*probe)(void))
{
    for (;;) {
        bool overdue = clock_time_of_day() >= end;
        const struct packet *tunnelled = NULL;
        uint32_t tags[MH_MAX_OPTIONS];

        for (size_t i = 0; i < session->prefix_count; i++)
            tags[i] = transmit(data_for_prefix(session, i))->tag;
        probe();
        for (size_t i = 0; !tunnelled && i < session->prefix_count; i++)
            tunnelled = await(
                MATCH(.kind = PACKET_DATA, .tag = tags[i], .to = &session->pbu->ip.source), 0);
        if (!tunnelled)
            return;
        expect_that(tunnelled, !overdue, "no more of the node's traffic in the tunnel", "%s",
                    packet_label(tunnelled).string);
        pass_time(patience() / 20);
    }
}

void expect_session_revoked(const struct session *session)
{
    nanoseconds end = clock_time_of_day() + patience() + settle_time();

    expect_binding_gone_by(session, end);
    if (has_feature("forwarding"))
        expect_tunnelling_ends_by(session, end, let_responder_catch_up);
}

struct mobile *mobile_register_once(struct mobile *mobile)
{
    mobile_register(mobile);
    expect_mag_tunnels(mobile_probe(mobile, true));
    expect_mag_delivers(mobile_probe(mobile, false), mobile);
    mobile->lma.silent = true;
    return mobile;
}

const struct packet *mobile_long_refresh(struct mobile *mobile)
{
    disregard(registrations_of(mobile));
    mobile->lma.lifetime = 0;

    const struct packet *pbu =
        mobile_presume(await(registrations_of(mobile), MH_LIFETIME_UNIT + patience()), "a refresh");

    settle();
    return pbu;
}

void expect_mobile_kept(const struct mobile *mobile)
{
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        expect_mag_tunnels(mobile_uplink_from(mobile, i));
        expect_mag_delivers(mobile_downlink_to(mobile, i), mobile);
    }
}

/* The witness may have been revoked too, so signalling is the probe. */
void expect_mobile_revoked(const struct mobile *mobile)
{
    expect_no_prefix_carried(mobile, "the packets of the revoked binding", let_responder_catch_up);
}

static void revoke_first_binding(void)
{
    expect_revocation_accepted(ask_to_revoke(bri_for(node("main")->identifier)));
    let_responder_catch_up();
}

static const struct session *bind_at_lma(void)
{
    if (variant() == &once_moved)
        return move_to_other_mag(establish(initial_pbu("mag2", "main")));

    const struct session *first = establish(valid_pbu());

    if (variant() == &once_refreshed)
        return establish(refresh_of(first));
    if (variant() != &once_revoked)
        return first;
    revoke_first_binding();

    const struct packet *pba = exchange(first->pbu);

    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA does not register a node again after its revocation");
    return session_from(first->pbu, pba);
}

static void return_after_revocation(struct mobile *mobile)
{
    revoke_first_binding();
    mobile_detach_and_settle(mobile);
    let_responder_catch_up();
    disregard(MATCH(.port = mobile->port));
    disregard(MATCH(.kind = PACKET_DATA));
    mobile->lma.silent = false;
    if (!mobile_arrive(mobile, patience()))
        unsupported("the MAG does not register a node again after its revocation");
    expect_mag_tunnels(mobile_probe(mobile, true));
    mobile->lma.silent = true;
}

static const struct mobile *bind_at_mag(struct mobile *mobile)
{
    if (variant() == &once_refreshed) {
        mobile_register_briefly(mobile);
        mobile_long_refresh(mobile);
        expect_mag_tunnels(mobile_probe(mobile, true));
        mobile->lma.silent = true;
        return mobile;
    }
    mobile_register_once(mobile);
    if (variant() == &once_revoked)
        return_after_revocation(mobile);
    return mobile;
}

struct packet *bind_main(void)
{
    struct packet *bri = bri_for(node("main")->identifier);

    if (device()->role == DEVICE_LMA) {
        main_session = bind_at_lma();
        expect_binding(main_session);
        return naming(main_session->prefixes, main_session->prefix_count, bri);
    }

    const struct mobile *mobile = bind_at_mag(main_mobile());

    return naming(mobile->prefixes, mobile->prefix_count, bri);
}

void expect_main_kept(void)
{
    let_responder_catch_up();
    if (device()->role == DEVICE_MAG) {
        expect_mobile_kept(main_mobile());
        return;
    }
    expect_binding(main_session);
    if (has_feature("forwarding"))
        expect_tunnel_to("mag1", main_session);
}

void expect_main_revoked(void)
{
    if (device()->role == DEVICE_LMA)
        expect_session_revoked(main_session);
    else
        expect_mobile_revoked(main_mobile());
}

const char *main_realm(void)
{
    const char *at_sign = strrchr(node("main")->identifier, '@');

    if (!at_sign)
        unsupported("the identifier of the node \"main\" has no realm");
    return at_sign + 1;
}
