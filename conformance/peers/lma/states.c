/* The states in which a MAG sends a PBU, as variants of a case. */
#include "conformance/peers/lma/lma.h"

const struct variant mag_on_retransmission = {"on-retransmission", "in a retransmission",
                                              .value = MAG_PBU_RETRANSMISSION, .role = DEVICE_MAG};
const struct variant mag_on_refresh = {"on-refresh", "in a refresh", .value = MAG_PBU_REFRESH,
                                       .role = DEVICE_MAG};
const struct variant mag_on_second_refresh = {"on-second-refresh", "in a second refresh",
                                              .value = MAG_PBU_SECOND_REFRESH, .role = DEVICE_MAG};
const struct variant mag_on_deregistration = {"on-deregistration", "in a deregistration",
                                              .value = MAG_PBU_DEREGISTRATION, .role = DEVICE_MAG};
const struct variant mag_on_return = {"on-return", "when the node attaches a second time",
                                      .value = MAG_PBU_RETURN, .role = DEVICE_MAG};
const struct variant mag_on_early_return = {
    "on-early-return", "when the node is back before its deregistration is answered",
    .value = MAG_PBU_EARLY_RETURN, .role = DEVICE_MAG};
const struct variant mag_on_expiry = {"on-expiry", "after the binding has expired",
                                      .value = MAG_PBU_EXPIRY, .role = DEVICE_MAG};
const struct variant mag_with_short_prefixes = {
    "short-prefixes", "with prefixes shorter than 64 bits", .role = DEVICE_MAG};

static bool state_is(enum mag_pbu_state state)
{
    return variant() && variant()->value == (int)state;
}

static bool state_is_refresh(void)
{
    return state_is(MAG_PBU_REFRESH) || state_is(MAG_PBU_SECOND_REFRESH);
}

bool state_has_binding(void)
{
    return state_is_refresh() || state_is(MAG_PBU_DEREGISTRATION);
}

void mobile_register_for_refresh(struct mobile *mobile)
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

static void shorten_prefixes(struct mobile *mobile)
{
    if (mobile->node->prefixes.count)
        unsupported("the profile fixes the node's prefixes");
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        struct in6_addr address = mobile->prefixes[i].address;

        address.s6_addr[6] |= 0x40; /* away from the witness's */
        address.s6_addr[7] = 0xa8;
        mobile->prefixes[i] = prefix_of(&address, i ? 56 : 61);
    }
}

void mobile_approach_state(struct mobile *mobile)
{
    bool silent = mobile->lma.silent;

    mobile->lma.silent = state_is(MAG_PBU_RETRANSMISSION);
    if (variant() == &mag_with_short_prefixes) {
        shorten_prefixes(mobile);
    } else if (state_is(MAG_PBU_RETRANSMISSION)) {
        mobile_attach(mobile);
    } else if (state_is_refresh()) {
        mobile_register_for_refresh(mobile);
        if (state_is(MAG_PBU_SECOND_REFRESH))
            pass_first_refresh(mobile);
    } else if (state_is(MAG_PBU_DEREGISTRATION)) {
        mobile_register(mobile);
    } else if (state_is(MAG_PBU_RETURN)) {
        mobile_register(mobile);
        mobile_leave(mobile);
    } else if (state_is(MAG_PBU_EARLY_RETURN)) {
        mobile_register(mobile);
        mobile->lma.silent = true;
        mobile_deregistration(mobile);
        disregard(MATCH(.kind = PACKET_ANY));
    } else if (state_is(MAG_PBU_EXPIRY)) {
        mobile_register_briefly(mobile);
        mobile->lma.silent = true;
        pass_time(mobile->lma.lifetime + settle_time());
        mobile->lma.lifetime = 0;
        disregard(MATCH(.kind = PACKET_ANY));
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
    if (state_is(MAG_PBU_RETRANSMISSION))
        return mobile_presume(mobile_await_retransmission(mobile, 1), "a retransmission");
    if (state_is_refresh())
        return mobile_presume(mobile_await_refresh(mobile), "a refresh");
    if (state_is(MAG_PBU_DEREGISTRATION))
        return mobile_deregistration(mobile);
    return state_is(MAG_PBU_EXPIRY) ? pbu_after_expiry(mobile) : mobile_attach(mobile);
}

struct packet *judge_pbu_of_state(void)
{
    mobile_approach_state(main_mobile());
    judge();
    return mobile_pbu_of_state(main_mobile());
}

nanoseconds mobile_binding_end(const struct mobile *mobile)
{
    return mobile->last_pbu->time + mobile->last_pba->message.lifetime * MH_LIFETIME_UNIT;
}

/* A bound node is served in any case, so the PBA assigns other prefixes, which would show. */
void expect_pba_ignored(void (*amend)(struct packet *pba))
{
    struct mobile *mobile = main_mobile();

    if (state_has_binding() && !has_feature("renumbering"))
        unsupported("the profile does not declare the feature \"renumbering\"");
    mobile_approach_state(mobile);

    const struct mobile before = *mobile;

    for (size_t i = 0; state_has_binding() && i < mobile->prefix_count; i++)
        mobile->prefixes[i].address.s6_addr[4] ^= 0x80;
    mobile->lma.amend = amend;
    judge();
    mobile_pbu_of_state(mobile);
    if (state_has_binding()) {
        mag_settle();
        expect_binding_stands(&before, mobile_binding_end(&before));
    }
    expect_mobile_unserved(mobile);
}
