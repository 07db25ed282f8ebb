#include "base/tests/check.h"

#include "base/memory.h"
#include "conformance/report/document.h"
#include "conformance/report/report.h"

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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_verdict_counts_by_strictness_and_known_failures),
        cmocka_unit_test(ordinary_unicode_is_kept_and_controls_are_not),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
