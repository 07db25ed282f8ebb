#include "conformance/audit/tests/examples.h"

enum {
    MAX_TESTS = 512,
};

static struct CMUnitTest tests[MAX_TESTS];
static size_t example_count;

static const char *findings_of(const struct example *example, bool wrong, bool complete)
{
    scene_begin();
    if (complete)
        audit_assume_complete(scene.audit);
    example->tell(wrong, example->detail);
    scene_end();
    return scene.last_findings.string;
}

static void try_example(void **state)
{
    const struct example *example = *state;

    assert_string_equal(findings_of(example, false, true), "");
    assert_string_equal(findings_of(example, true, example->needs_word),
                        text_format("%s ", example->requirement).string);
    if (example->needs_word) {
        assert_string_equal(findings_of(example, true, false), "");
        assert_contains(scene.note_text.string, example->requirement);
    }
}

TEST(every_rule_has_a_requirement_and_an_example)
{
    assert_non_null(*audit_requirements());
    for (const char *const *id = audit_requirements(); *id; id++) {
        size_t i = 0;

        while (i < example_count && strcmp(tests[i].name, *id) != 0)
            i++;
        if (i == example_count || !requirement_find(*id))
            assert_string_equal(*id, "a requirement of the catalogue with an example");
    }
}

int main(void)
{
    const struct example *const sets[] = {
        message_examples,    pba_examples,          history_examples,   handover_examples,
        revocation_examples, notification_examples, draft_examples,     ipv4_examples,
        tunnel_examples,     session_examples,      multipath_examples, protection_examples,
        binding_examples,    signature_examples};

    for (size_t i = 0; i < ARRAY_LENGTH(sets); i++)
        for (const struct example *example = sets[i]; example->tell; example++)
            tests[example_count++] = (struct CMUnitTest){.name = example->requirement,
                                                         .test_func = try_example,
                                                         .initial_state = (void *)example};
    tests[example_count] =
        (struct CMUnitTest)cmocka_unit_test(every_rule_has_a_requirement_and_an_example);
    return _cmocka_run_group_tests("rules", tests, example_count + 1, NULL, NULL);
}
