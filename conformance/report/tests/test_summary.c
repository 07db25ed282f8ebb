#include "base/tests/check.h"

#include "base/memory.h"
#include "conformance/report/document.h"
#include "conformance/report/report.h"
#include "conformance/report/statement.h"

#include <stdlib.h>

TEST(each_verdict_counts_by_strictness_and_known_failures)
{
    static const struct {
        const char *verdict;
        const char *known_failure;
        bool strict;
        const char *counted_as;
    } rows[] = {
        {"pass", NULL, true, "passed"},          {"pass", "listed", true, "passed"},
        {"warn", NULL, false, "passed"},         {"warn", NULL, true, "failed"},
        {"warn", "listed", true, "skipped"},     {"fail", NULL, false, "failed"},
        {"fail", "listed", false, "skipped"},    {"unsupported", NULL, true, "skipped"},
        {"inconclusive", NULL, false, "failed"}, {"inconclusive", "listed", false, "skipped"},
        {"nonsense", NULL, false, "failed"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(rows); i++) {
        json_t *run = json_pack("{sb s[{ss ss?}]}", "strict", rows[i].strict, "cases", "verdict",
                                rows[i].verdict, "known_failure", rows[i].known_failure);

        assert_int_equal(report_summarize(run), strcmp(rows[i].counted_as, "failed") != 0);
        assert_int_equal(report_integer(json_object_get(run, "summary"), rows[i].counted_as), 1);
        json_decref(run);
    }
}

static void assert_listed(const json_t *row, const char *list, const char *expected)
{
    char *text = json_dumps(json_object_get(json_object_get(row, "stated"), list), JSON_COMPACT);

    assert_string_equal(text, expected);
    free(text);
}

#define PASSED "rfc5213/5.3.1/missing-identifier"
#define LISTED "rfc5213/5.3.1/missing-prefix"
#define BROKEN "rfc5213/5.3.1/missing-handoff-indicator"

TEST(a_must_is_passed_only_if_a_passing_case_judged_it_and_nothing_found_it_broken)
{
    json_t *run = json_pack("{s{ss} s[{ss s[sss] s[ss]} {ss s[s] s[{ss}]}]}", "device", "role",
                            "lma", "cases", "verdict", "pass", "requirements", PASSED, LISTED,
                            BROKEN, "judged", PASSED, BROKEN, "verdict", "inconclusive", "judged",
                            LISTED, "findings", "requirement", BROKEN);
    json_t *rows = report_statement(run), *row;
    size_t i, found = 0;

    json_array_foreach(rows, i, row) {
        if (strcmp(report_string(row, "id"), "rfc5213") != 0)
            continue;
        assert_listed(row, "passed", "[\"" PASSED "\"]");
        assert_listed(row, "failed", "[\"" BROKEN "\"]");
        found++;
    }
    assert_int_equal(found, 1);
    json_decref(rows);
    json_decref(run);
}

static char *written(void (*write)(FILE *, const char *), const char *text)
{
    char *output;
    size_t size;
    FILE *stream = open_memstream(&output, &size);

    write(stream, text);
    fclose(stream);
    return output;
}

TEST(ordinary_unicode_is_kept_and_controls_are_not)
{
    char *plain = written(report_plain, "Z\xc3\xbcrich \xe2\x82\xac <\t\x7f\xc2\x85\xe2\x80\xa8>");
    char *markup = written(report_markup, "<'&\">\n");

    assert_string_equal(plain, "Z\xc3\xbcrich \xe2\x82\xac <\\x09\\x7f\\xc2\\x85\\xe2\\x80\\xa8>");
    assert_string_equal(markup, "&lt;&#39;&amp;&quot;&gt;\\x0a");
    free(plain);
    free(markup);
}

TEST(a_walk_that_passes_but_has_ended_early_says_so)
{
    json_t *run = json_pack("{s[{ss ss ss}]}", "cases", "id", "walk/lma/seed/1", "verdict", "pass",
                            "reason", "it has ended early");
    char *text;
    size_t size;
    FILE *stream = open_memstream(&text, &size);

    report_terminal_case(stream, json_array_get(json_object_get(run, "cases"), 0), false);
    report_tap(stream, run);
    fclose(stream);
    assert_non_null(strstr(text, " it has ended early\n1..1\n"));
    assert_non_null(strstr(text, "#   note: it has ended early\n"));
    free(text);
    json_decref(run);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_verdict_counts_by_strictness_and_known_failures),
        cmocka_unit_test(a_walk_that_passes_but_has_ended_early_says_so),
        cmocka_unit_test(
            a_must_is_passed_only_if_a_passing_case_judged_it_and_nothing_found_it_broken),
        cmocka_unit_test(ordinary_unicode_is_kept_and_controls_are_not),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
