/* Whether a binding is still there, as each role shows it on the wire. */
#include "conformance/peers/both/revocation.h"

static const struct session *main_session;

const struct session *establish_visibly(const struct packet *pbu)
{
    const struct session *session = establish(pbu);

    expect_binding(session);
    return session;
}

void expect_session_revoked(const struct session *session)
{
    expect_binding_gone_by(session, clock_time_of_day() + patience());
}

struct mobile *mobile_register_once(struct mobile *mobile)
{
    mobile_register(mobile);
    expect_mobile_kept(mobile);
    mobile->lma.silent = true;
    return mobile;
}

void expect_mobile_kept(const struct mobile *mobile)
{
    expect_mag_tunnels(mobile_uplink(mobile));
    expect_mag_delivers(mobile_downlink(mobile), mobile);
}

/* The witness may have been revoked too, so signalling is the probe. */
static const struct packet *carried_for(const struct mobile *mobile)
{
    const struct packet *up = transmit(mobile_uplink(mobile));
    const struct packet *down = transmit(mobile_downlink(mobile));

    let_responder_catch_up();

    const struct packet *carried = await(MATCH(.kind = PACKET_DATA, .tag = up->tag), 0);

    return carried ? carried : await(MATCH(.kind = PACKET_DATA, .tag = down->tag), 0);
}

void expect_mobile_revoked(const struct mobile *mobile)
{
    nanoseconds deadline = clock_monotonic() + patience();

    for (;;) {
        bool overdue = clock_monotonic() >= deadline;
        const struct packet *carried = carried_for(mobile);

        if (!carried)
            return;
        expect_that(carried, !overdue, "no more of the node's traffic", "%s",
                    packet_label(carried).string);
        pass_time(patience() / 20);
    }
}

struct packet *bind_main(void)
{
    struct packet *bri = bri_for(node("main")->identifier);

    if (device()->role == DEVICE_LMA) {
        main_session = establish_visibly(valid_pbu());
        return naming(main_session->prefixes, main_session->prefix_count, bri);
    }

    const struct mobile *mobile = mobile_register_once(main_mobile());

    return naming(mobile->prefixes, mobile->prefix_count, bri);
}

void expect_main_kept(void)
{
    let_responder_catch_up();
    if (device()->role == DEVICE_LMA)
        expect_binding(main_session);
    else
        expect_mobile_kept(main_mobile());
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
