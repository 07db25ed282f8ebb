#include "base/tests/check.h"
#include "conformance/walk/model/steps.h"

static const struct repertoire at_lma = {
    .device_is_lma = true,
    .kinds = ~(1U << STEP_PATH | 1U << STEP_FLOW | 1U << STEP_ANSWER),
    .nodes = 7,
    .roaming = 3,
    .multihoming = true,
};

static bool same_steps(const struct steps *one, const struct steps *other)
{
    bool same = one->count == other->count;

    for (size_t i = 0; same && i < one->count; i++)
        same = one->items[i].kind == other->items[i].kind &&
               one->items[i].choice == other->items[i].choice;
    return same;
}

TEST(a_seed_gives_one_walk_and_the_walks_have_every_kind_of_step)
{
    struct steps first, again, next;
    unsigned kinds = 0;

    for (uint64_t seed = 0; seed < 20; seed++) {
        steps_generate(&first, &at_lma, seed, 60);
        steps_generate(&again, &at_lma, seed, 60);
        steps_generate(&next, &at_lma, seed + 1, 60);
        assert_int_equal(first.count, 60);
        assert_true(same_steps(&first, &again));
        assert_false(same_steps(&first, &next));
        for (size_t i = 0; i < first.count; i++)
            kinds |= 1U << first.items[i].kind;
    }
    assert_int_equal(kinds, at_lma.kinds & ((1U << STEP_KINDS) - 1));
}

/* A device that fails at a replay after a handover of the same session. */
static bool fails_after_handover(struct steps *steps, void *trials)
{
    bool moved[MODEL_MAX_NODES][WALK_SESSIONS] = {0};
    struct scene scene = {0};

    ++*(unsigned *)trials;
    for (size_t i = 0; i < steps->count; i++) {
        const struct step *step = &steps->items[i];

        assert_true(scene_take(&scene, &at_lma, step));
        moved[step->node][step->session] |= step->kind == STEP_HANDOVER;
        if (step->kind == STEP_REPLAY && moved[step->node][step->session]) {
            steps->count = i + 1;
            return true;
        }
    }
    return false;
}

TEST(a_failure_shrinks_to_the_steps_that_cause_it)
{
    unsigned failures = 0;

    for (uint64_t seed = 0; seed < 200; seed++) {
        struct steps steps;
        unsigned trials = 0, attempts = 60;

        steps_generate(&steps, &at_lma, seed, 60);
        if (!fails_after_handover(&steps, &trials))
            continue;
        failures++;
        assert_true(steps_shrink(&steps, &at_lma, fails_after_handover, &trials, &attempts));
        assert_int_equal(trials - 1, 60 - attempts);
        assert_int_equal(steps.count, 3);
        assert_int_equal(steps.items[1].kind, STEP_HANDOVER);
    }
    assert_true(failures > 50);
}

TEST(shrinking_stops_at_its_bound_with_steps_that_still_fail)
{
    struct steps steps = {0};
    unsigned trials = 0, attempts = 2;

    for (uint64_t seed = 0; !fails_after_handover(&steps, &trials) || steps.count < 30; seed++)
        steps_generate(&steps, &at_lma, seed, 60);
    trials = 0;
    assert_false(steps_shrink(&steps, &at_lma, fails_after_handover, &trials, &attempts));
    assert_int_equal(trials, 2);
    assert_true(fails_after_handover(&steps, &trials));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_seed_gives_one_walk_and_the_walks_have_every_kind_of_step),
        cmocka_unit_test(a_failure_shrinks_to_the_steps_that_cause_it),
        cmocka_unit_test(shrinking_stops_at_its_bound_with_steps_that_still_fail),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
