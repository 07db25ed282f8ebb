/* The states in which a MAG sends a PBU, as variants of a case. */
#include "conformance/peers/lma/lma.h"

const struct variant mag_on_retransmission = {"on-retransmission", "in a retransmission",
                                              .role = DEVICE_MAG};
const struct variant mag_on_refresh = {"on-refresh", "in a refresh", .role = DEVICE_MAG};
const struct variant mag_on_second_refresh = {"on-second-refresh", "in a second refresh",
                                              .role = DEVICE_MAG};
const struct variant mag_on_deregistration = {"on-deregistration", "in a deregistration",
                                              .role = DEVICE_MAG};
const struct variant mag_on_return = {"on-return", "when the node attaches a second time",
                                      .role = DEVICE_MAG};
const struct variant mag_on_expiry = {"on-expiry", "after the binding has expired",
                                      .role = DEVICE_MAG};

static bool state_is_refresh(void)
{
    return variant() == &mag_on_refresh || variant() == &mag_on_second_refresh;
}

bool state_has_binding(void)
{
    return state_is_refresh() || variant() == &mag_on_deregistration;
}

/* The lifetime that is left at a refresh should outlast the few settle times of a case. */
static void register_for_refresh(struct mobile *mobile)
{
    mobile->lma.lifetime = (1 + settle_time() / (250 * MILLISECOND)) * MH_LIFETIME_UNIT;
    mobile_register(mobile);
}

static void pass_first_refresh(struct mobile *mobile)
{
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    settle();
    mobile->served_since = mobile->last_pba->frame;
}

void mobile_approach_state(struct mobile *mobile)
{
    bool silent = mobile->lma.silent;

    mobile->lma.silent = variant() == &mag_on_retransmission;
    if (variant() == &mag_on_retransmission) {
        mobile_attach(mobile);
    } else if (state_is_refresh()) {
        register_for_refresh(mobile);
        if (variant() == &mag_on_second_refresh)
            pass_first_refresh(mobile);
    } else if (variant() == &mag_on_deregistration) {
        mobile_register(mobile);
    } else if (variant() == &mag_on_return) {
        mobile_register(mobile);
        mobile_deregistration(mobile);
        mag_settle();
        disregard(MATCH(.port = mobile->port));
        disregard(MATCH(.kind = PACKET_DATA));
    } else if (variant() == &mag_on_expiry) {
        mobile_register_briefly(mobile);
        mobile->lma.silent = true;
        pass_time(mobile->lma.lifetime + settle_time());
        mobile->lma.lifetime = 0;
        disregard(registrations_of(mobile));
    }
    mobile->lma.silent = silent;
}

/* A MAG may give up with the binding, and wait for the node to attach anew. */
static struct packet *pbu_after_expiry(const struct mobile *mobile)
{
    struct packet *pbu =
        mobile_solicit_until(mobile, registrations_of(mobile), retransmission_horizon(3));

    if (!pbu)
        unsupported("the MAG does not register a node again after its binding has expired");
    return pbu;
}

struct packet *mobile_pbu_of_state(struct mobile *mobile)
{
    if (variant() == &mag_on_retransmission)
        return mobile_presume(mobile_await_retransmission(mobile, 1), "a retransmission");
    if (state_is_refresh())
        return mobile_presume(mobile_await_refresh(mobile), "a refresh");
    if (variant() == &mag_on_deregistration)
        return mobile_deregistration(mobile);
    return variant() == &mag_on_expiry ? pbu_after_expiry(mobile) : mobile_attach(mobile);
}

struct packet *judge_pbu_of_state(void)
{
    mobile_approach_state(main_mobile());
    judge();
    return mobile_pbu_of_state(main_mobile());
}
