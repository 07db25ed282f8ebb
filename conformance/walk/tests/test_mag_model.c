#include "base/tests/check.h"
#include "conformance/walk/model/mag.h"
#include "wire/message.h"

enum {
    BOTH = 3,
    OFF_LINK = 16,
};

static struct mag_model model;
static nanoseconds now;

static struct mag_pbu pbu_with(uint8_t handoff, prefix_set prefixes)
{
    now += 20 * MILLISECOND;
    return (struct mag_pbu){
        .time = now, .to_its_lma = true, .handoff = handoff, .prefixes = prefixes};
}

static struct mag_pbu deregistration(prefix_set prefixes)
{
    struct mag_pbu pbu = pbu_with(MH_HANDOFF_UNKNOWN, prefixes);

    pbu.deregisters = true;
    return pbu;
}

static void hear(struct mag_pbu pbu)
{
    assert_true(mag_model_pbu(&model, &pbu).lawful);
}

static const char *blame(struct mag_pbu pbu)
{
    struct mag_model copy = model;
    struct ruling ruling = mag_model_pbu(&copy, &pbu);

    return ruling.lawful ? "" : ruling.requirement;
}

static void answer(int kind)
{
    mag_model_pba(&model, &(struct mag_pba){now, 4 * SECOND, kind, BOTH});
}

static struct ways uplink(unsigned prefix)
{
    return mag_model_uplink(&model, prefix, (struct span){now, now});
}

static void start_registering(void)
{
    now = 1000 * SECOND;
    model = (struct mag_model){.initial_timeout = SECOND, .settle_time = 10 * MILLISECOND};
    mag_model_link(&model, true);
    hear(pbu_with(MH_HANDOFF_UNKNOWN, 0));
}

static void start_bound(void)
{
    start_registering();
    answer(PBA_ACCEPTS);
    mag_model_probed(&model, now);
}

TEST(only_a_proper_pba_brings_service_and_only_for_its_lifetime)
{
    start_registering();
    answer(PBA_MISPLACED);
    assert_int_equal(uplink(0).lawful, WAY_DROPPED);
    assert_string_equal(uplink(0).requirement, "rfc5213/6.9.1.2/unsolicited");
    answer(PBA_ACCEPTS);
    assert_int_equal(uplink(1).lawful, WAY_TUNNEL);
    now += 4 * SECOND - MILLISECOND;
    assert_int_equal(uplink(1).lawful, WAY_TUNNEL | WAY_DROPPED);
    now += SECOND;
    assert_int_equal(uplink(1).lawful, WAY_DROPPED);
}

TEST(a_late_or_old_pba_may_be_taken_or_not)
{
    start_registering();
    now += SECOND;
    answer(PBA_ACCEPTS);
    assert_int_equal(uplink(0).lawful, WAY_TUNNEL | WAY_DROPPED);
    start_registering();
    answer(PBA_OLD);
    assert_int_equal(uplink(0).lawful, WAY_TUNNEL | WAY_DROPPED);
}

TEST(a_retransmission_may_cross_the_pba)
{
    start_registering();
    answer(PBA_ACCEPTS);
    hear(pbu_with(MH_HANDOFF_UNKNOWN, 0));
    answer(PBA_REFUSES);
    assert_int_equal(uplink(0).lawful, WAY_TUNNEL | WAY_DROPPED);
}

TEST(an_altered_pba_extends_nothing)
{
    start_bound();
    now += 3 * SECOND;
    hear(pbu_with(MH_HANDOFF_UNCHANGED, BOTH));
    answer(PBA_ALTERED);
    assert_false(mag_model_must_register(&model));
    now += 2 * SECOND;
    assert_int_equal(uplink(0).lawful, WAY_DROPPED);
    assert_string_equal(uplink(0).requirement, "rfc5213/6.9.1.2/altered-options");
}

TEST(later_pbus_have_every_prefix_and_their_indicator)
{
    start_bound();
    assert_string_equal(blame(pbu_with(MH_HANDOFF_UNCHANGED, 1)), "rfc5213/6.9.1.3/prefixes");
    assert_string_equal(blame(pbu_with(MH_HANDOFF_UNKNOWN, BOTH)),
                        "rfc5213/6.9.1.3/handoff-indicator");
    assert_string_equal(blame((struct mag_pbu){.handoff = MH_HANDOFF_UNCHANGED, .prefixes = BOTH}),
                        "rfc5213/6.9.1.5/destination-address");
    mag_model_link(&model, false);
    assert_false(mag_model_must_register(&model));
    assert_string_equal(blame(deregistration(2)), "rfc5213/6.9.1.4/prefixes");
    hear(deregistration(BOTH));
    answer(PBA_ACCEPTS);
    assert_true(mag_model_must_register(&model));
    assert_string_equal(uplink(1).requirement, "rfc5213/6.9.1.4/remove-state");
    assert_string_equal(blame(pbu_with(MH_HANDOFF_UNKNOWN, 0)),
                        "rfc5213/6.9.4/only-while-attached");
}

TEST(a_replayed_pba_does_not_undo_a_revocation)
{
    start_bound();
    mag_model_revoked(&model, "rfc5846/9.1/per-peer");
    assert_string_equal(uplink(0).requirement, "rfc5846/9.1/per-peer");
    answer(PBA_ACCEPTS);
    assert_int_equal(uplink(0).lawful, WAY_DROPPED);
    assert_int_equal(mag_model_downlink(&model, 1, PATH_CORE, (struct span){now, now}).lawful,
                     WAY_DROPPED);
}

TEST(an_fmi_replaces_the_off_link_prefixes)
{
    start_bound();
    mag_model_fmi(&model, MODEL_BIT(OFF_LINK));
    mag_model_fmi(&model, MODEL_BIT(OFF_LINK + 1));
    assert_int_equal(uplink(OFF_LINK).lawful, WAY_DROPPED);
    assert_string_equal(uplink(OFF_LINK).requirement, "rfc7864/4.2/replace-prefixes");
    assert_int_equal(uplink(OFF_LINK + 1).lawful, WAY_TUNNEL);
}

TEST(the_uplink_takes_a_path_that_remains)
{
    start_registering();
    for (enum mag_path path = PATH_FIRST_UPLINK; path < PATHS; path++) {
        struct mag_pbu pbu = pbu_with(MH_HANDOFF_UNKNOWN, 0);

        pbu.multipath = true;
        pbu.path = path;
        hear(pbu);
        answer(PBA_ACCEPTS);
    }
    mag_model_path(&model, PATH_FIRST_UPLINK, false);
    assert_int_equal(uplink(0).lawful, WAY_TUNNEL << PATH_SECOND_UPLINK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_a_proper_pba_brings_service_and_only_for_its_lifetime),
        cmocka_unit_test(a_late_or_old_pba_may_be_taken_or_not),
        cmocka_unit_test(a_retransmission_may_cross_the_pba),
        cmocka_unit_test(an_altered_pba_extends_nothing),
        cmocka_unit_test(later_pbus_have_every_prefix_and_their_indicator),
        cmocka_unit_test(a_replayed_pba_does_not_undo_a_revocation),
        cmocka_unit_test(an_fmi_replaces_the_off_link_prefixes),
        cmocka_unit_test(the_uplink_takes_a_path_that_remains),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
