#include "base/tests/check.h"
#include "conformance/walk/model/lma.h"
#include "wire/message.h"

enum {
    FIRST = 1,
    SECOND_PREFIX = 2,
    BOTH = 3,
    OTHER = 4,
    FOREIGN = 128,
    VIA_MAG1 = WAY_TUNNEL << SENDER_MAG1,
    VIA_MAG2 = WAY_TUNNEL << SENDER_MAG2,
    VIA_FIRST_PATH = WAY_TUNNEL << SENDER_FIRST_PATH,
    VIA_SECOND_PATH = WAY_TUNNEL << SENDER_SECOND_PATH,
};

static struct lma_model model, copy;
static nanoseconds now;

static void start(void)
{
    now = 1000 * SECOND;
    lma_model_start(&model, &(struct lma_settings){.delete_delay = 10 * SECOND,
                                                   .timestamp_window = 20 * SECOND,
                                                   .response_time = 5 * SECOND,
                                                   .multihoming = true,
                                                   .authorized = {15, 3, 1},
                                                   .foreign = FOREIGN});
}

static struct lma_pbu pbu_from(uint8_t sender, uint8_t handoff, prefix_set prefixes)
{
    now += MILLISECOND;
    return (struct lma_pbu){.sender = sender,
                            .handoff = handoff,
                            .technology = 4,
                            .link_layer = 1,
                            .has_timestamp = true,
                            .order = now,
                            .prefixes = prefixes,
                            .lifetime = 60 * SECOND,
                            .handled = {now, now}};
}

static struct lma_pbu deregistration(uint8_t sender, prefix_set prefixes)
{
    struct lma_pbu pbu = pbu_from(sender, MH_HANDOFF_UNKNOWN, prefixes);

    pbu.lifetime = 0;
    return pbu;
}

static struct lma_pba granting(prefix_set prefixes)
{
    return (struct lma_pba){.prefixes = prefixes, .lifetime = 60 * SECOND};
}

static struct lma_pba refusing(uint8_t status)
{
    return (struct lma_pba){.status = status};
}

static void take(struct lma_pbu pbu, struct lma_pba pba)
{
    assert_true(lma_model_pbu(&model, &pbu, &pba).lawful);
}

/* The requirement that the answer would break, or "". The model stays as it is. */
static const char *blame(struct lma_pbu pbu, struct lma_pba pba)
{
    copy = model;

    struct ruling ruling = lma_model_pbu(&copy, &pbu, &pba);

    return ruling.lawful ? "" : ruling.requirement;
}

static struct ways downlink(unsigned prefix, unsigned flows)
{
    return lma_model_downlink(&model, prefix, flows, (struct span){now, now});
}

static void start_attached(void)
{
    start();
    take(pbu_from(SENDER_MAG1, MH_HANDOFF_NEW_INTERFACE, 0), granting(BOTH));
}

static void attach_second_interface(void)
{
    struct lma_pbu pbu = pbu_from(SENDER_MAG2, MH_HANDOFF_NEW_INTERFACE, 0);

    pbu.link_layer = 2;
    assert_string_equal(blame(pbu, granting(FIRST)), "rfc5213/5.2/unique-prefixes");
    take(pbu, granting(OTHER));
}

TEST(a_handover_keeps_the_prefixes_and_moves_each)
{
    start_attached();

    struct lma_pbu pbu = pbu_from(SENDER_MAG2, MH_HANDOFF_SAME_INTERFACE, 0);

    assert_string_equal(blame(pbu, granting(FIRST)), "rfc5213/5.4.1.2/same-interface");
    take(pbu, granting(BOTH));
    assert_int_equal(downlink(0, 0).lawful, VIA_MAG2);
    assert_int_equal(downlink(1, 0).lawful, VIA_MAG2);
    assert_string_equal(downlink(1, 0).requirement, "rfc5213/5.3.4/tunnel-and-route");
    assert_string_equal(blame(deregistration(SENDER_MAG1, BOTH), granting(BOTH)),
                        "rfc5213/5.3.5/ignore-other-mag");
    take(deregistration(SENDER_MAG1, BOTH), (struct lma_pba){.missing = true});
    assert_int_equal(downlink(0, 0).lawful, VIA_MAG2);
}

TEST(a_stranger_is_refused_in_every_state_and_changes_nothing)
{
    start_attached();

    struct lma_pbu pbu = pbu_from(SENDER_STRANGER, MH_HANDOFF_SAME_INTERFACE, BOTH);

    assert_string_equal(blame(pbu, granting(BOTH)), "rfc5213/5.3.1/unauthorized-mag");
    assert_string_equal(blame(pbu, refusing(128)), "rfc5213/5.3.1/unauthorized-mag");
    take(pbu, refusing(154));
    assert_int_equal(downlink(0, 0).lawful, VIA_MAG1);
    assert_string_equal(downlink(0, 0).requirement, "rfc5213/5.3.1/unauthorized-mag");
}

TEST(either_prefix_of_a_pbu_may_be_looked_up)
{
    start_attached();

    struct lma_pbu more = pbu_from(SENDER_MAG1, MH_HANDOFF_UNCHANGED, BOTH | FOREIGN);
    struct lma_pbu fewer = pbu_from(SENDER_MAG1, MH_HANDOFF_UNCHANGED, SECOND_PREFIX);

    assert_string_equal(blame(more, refusing(155)), "");
    assert_string_equal(blame(more, refusing(159)), "");
    assert_string_equal(blame(more, granting(BOTH)), "rfc5213/5.4.1.1/prefix-set-mismatch");
    assert_string_equal(blame(fewer, refusing(155)), "rfc5213/5.4.1.1/prefix-set-mismatch");
}

TEST(a_replay_is_refused_until_the_binding_may_be_gone)
{
    start();

    struct lma_pbu first = pbu_from(SENDER_MAG1, MH_HANDOFF_NEW_INTERFACE, 0);

    take(first, granting(BOTH));
    assert_string_equal(blame(first, granting(BOTH)), "rfc5213/5.5/timestamp-increases");
    take(deregistration(SENDER_MAG1, BOTH), granting(BOTH));
    assert_string_equal(blame(first, refusing(156)), "rfc5213/5.5/lower-timestamp");
    assert_string_equal(blame(first, refusing(157)), "");
    first.handled = (struct span){now, now + 10 * SECOND};
    assert_string_equal(blame(first, granting(OTHER)), "");
}

TEST(a_slow_exchange_may_leave_the_window_and_a_wrong_clock_must)
{
    start_attached();

    struct lma_pbu pbu = pbu_from(SENDER_MAG1, MH_HANDOFF_UNCHANGED, BOTH);

    assert_string_equal(blame(pbu, refusing(156)), "rfc5213/5.4.1.1/same-link-layer-id");
    pbu.handled.until += 16 * SECOND;
    assert_string_equal(blame(pbu, refusing(156)), "");
    assert_string_equal(blame(pbu, granting(BOTH)), "");
    pbu.order += 50 * SECOND;
    assert_string_equal(blame(pbu, granting(BOTH)), "rfc5213/5.5/timestamp-window");
}

TEST(sequence_numbers_wrap_and_are_kept_at_a_handover)
{
    start();

    struct lma_pbu pbu = pbu_from(SENDER_MAG1, MH_HANDOFF_SAME_INTERFACE, 0);

    pbu.has_timestamp = false;
    pbu.order = UINT16_MAX;
    take(pbu, granting(BOTH));
    pbu.sender = SENDER_MAG2;
    pbu.order = 0;
    take(pbu, granting(BOTH));
    assert_string_equal(blame(pbu, granting(BOTH)), "rfc6275/9.5.1/stale-sequence-number");
    assert_string_equal(blame(pbu, refusing(135)), "");
}

TEST(a_timer_leaves_two_states_until_an_answer_decides)
{
    start_attached();
    now += 60 * SECOND - 50 * MILLISECOND;
    assert_int_equal(downlink(0, 0).lawful, VIA_MAG1 | WAY_DROPPED);
    now += SECOND;
    assert_int_equal(downlink(0, 0).lawful, WAY_DROPPED);
    assert_string_equal(downlink(0, 0).requirement, "rfc5213/5/home-agent");

    struct lma_pbu pbu = pbu_from(SENDER_MAG1, MH_HANDOFF_UNCHANGED, FIRST);

    assert_string_equal(blame(pbu, refusing(159)), "");
    take(pbu, refusing(155));
    assert_int_equal(model.state_count, 1);
}

TEST(a_revocation_ends_only_what_it_names)
{
    start_attached();
    attach_second_interface();

    struct lma_revocation bri = {.mag = SENDER_MAG1, .prefixes = FIRST, .handled = {now, now}};

    copy = model;
    assert_false(lma_model_bri(&copy, &bri, MH_BRA_NO_BINDING).lawful);
    assert_true(lma_model_bri(&model, &bri, MH_BRA_SUCCESS).lawful);
    assert_int_equal(downlink(1, 0).lawful, WAY_DROPPED);
    assert_string_equal(downlink(1, 0).requirement, "rfc5846/8.2/one-prefix");
    assert_int_equal(downlink(2, 0).lawful, VIA_MAG2);
    bri = (struct lma_revocation){.node = 1, .handled = {now, now}};
    assert_string_equal(lma_model_bri(&model, &bri, MH_BRA_SUCCESS).requirement,
                        "rfc5846/6.2.1/no-binding");
}

TEST(the_best_flow_decides_once_its_mag_knows_the_prefix)
{
    start_attached();
    attach_second_interface();
    lma_model_set_flow(&model, 1, SENDER_MAG2, true);
    assert_int_equal(downlink(0, 2).lawful, 0);
    assert_string_equal(downlink(0, 2).requirement, "rfc7864/3.2.2/initiate");
    lma_model_fmi(&model, SENDER_MAG2, BOTH);
    lma_model_set_flow(&model, 0, SENDER_MAG1, true);
    assert_int_equal(downlink(0, 0).lawful, VIA_MAG1);
    assert_int_equal(downlink(0, 2).lawful, VIA_MAG2);
    assert_int_equal(downlink(0, 3).lawful, VIA_MAG1);
    assert_int_equal(lma_model_uplink(&model, 0, 2, SENDER_MAG2, (struct span){now, now}).lawful,
                     WAY_DELIVERED);
    lma_model_delete_flow(&model, 1);
    assert_int_equal(downlink(0, 2).lawful, VIA_MAG1);
}

TEST(paths_are_added_and_overwritten_by_their_bids)
{
    start();

    struct lma_pbu pbu = pbu_from(SENDER_FIRST_PATH, MH_HANDOFF_NEW_INTERFACE, 0);

    pbu.bid = 1;
    take(pbu, granting(BOTH));
    pbu = pbu_from(SENDER_SECOND_PATH, MH_HANDOFF_NEW_INTERFACE, BOTH);
    pbu.bid = 254;
    assert_string_equal(blame(pbu, refusing(128)), "rfc8278/4.1/further-path");
    take(pbu, granting(BOTH));
    assert_int_equal(downlink(0, 0).lawful, VIA_FIRST_PATH | VIA_SECOND_PATH);
    pbu.order++;
    pbu.overwrite = true;
    take(pbu, granting(BOTH));
    assert_int_equal(downlink(0, 0).lawful, VIA_SECOND_PATH);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_handover_keeps_the_prefixes_and_moves_each),
        cmocka_unit_test(a_stranger_is_refused_in_every_state_and_changes_nothing),
        cmocka_unit_test(either_prefix_of_a_pbu_may_be_looked_up),
        cmocka_unit_test(a_replay_is_refused_until_the_binding_may_be_gone),
        cmocka_unit_test(a_slow_exchange_may_leave_the_window_and_a_wrong_clock_must),
        cmocka_unit_test(sequence_numbers_wrap_and_are_kept_at_a_handover),
        cmocka_unit_test(a_timer_leaves_two_states_until_an_answer_decides),
        cmocka_unit_test(a_revocation_ends_only_what_it_names),
        cmocka_unit_test(the_best_flow_decides_once_its_mag_knows_the_prefix),
        cmocka_unit_test(paths_are_added_and_overwritten_by_their_bids),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
