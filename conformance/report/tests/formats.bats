#!/usr/bin/env bats
# The terminal, TAP and JUnit reports.

load helpers

# Prints a Python expression about the JUnit suite on standard input.
junit() {
    report-render junit | python3 -c "
import sys, xml.etree.ElementTree as tree
suite = tree.parse(sys.stdin.buffer).getroot()[0]
print($1)"
}

hostile_run() {
    sample | taint "$MARKUP"$' # SKIP\e[2J\r\nok 99\xc2\x9b\xe2\x80\xae\xef\xbf\xbf'
}

@test "a failure on the terminal has all that is needed to follow it up" {
    run report-render terminal < <(sample)
    assert_line --regexp '^fail +rfc5213/5.3.1/missing-identifier$'
    assert_line --regexp 'RFC 5213 section 5.3.1, MUST: .* status 160'
    assert_line --regexp 'expected +status 160$'
    assert_line --regexp 'observed +status 128$'
    assert_line --regexp 'frame +4$'
    assert_line --regexp 'capture +results/missing-identifier.pcapng$'
    assert_line --regexp 'echo-timestamp .*take it off the list'
    assert_equal "${lines[-1]}" '3 passed, 2 failed, 2 skipped'
}

@test "TAP has a point for each case, and strictness fails a warning" {
    run report-render tap < <(sample)
    assert_line --index 0 '1..7'
    assert_line 'not ok 2 - rfc5213/5.3.1/missing-identifier'
    assert_line '#   capture: results/missing-identifier.pcapng'
    assert_line 'ok 3 - rfc5213/5.3.5/drop-while-waiting'
    assert_line --regexp '^ok 4 .* # SKIP unsupported: the profile lacks small-pool$'
    assert_line --regexp '^not ok 5 '
    assert_line --regexp '^ok 6 .* # SKIP known failure: ticket 12$'

    run report-render tap < <(sample '.strict = true')
    assert_line 'not ok 3 - rfc5213/5.3.5/drop-while-waiting'
}

@test "JUnit's counts agree with its elements" {
    run junit '*(suite.get(name) for name in ("tests", "failures", "errors", "skipped")),
        *(len(suite.findall(".//" + tag)) for tag in ("testcase", "failure", "error", "skipped"))' \
        < <(sample)
    assert_output '7 1 1 2 7 1 1 2'

    run junit 'suite.find(".//failure").text' < <(sample)
    assert_line 'frame: 4'
    assert_line --partial 'RFC 5213 section 5.3.1'
}

@test "markup and control characters stay text in JUnit" {
    run junit 'suite.get("name"), len(suite.findall(".//img"))' < <(hostile_run)
    assert_output "$MARKUP"' # SKIP\x1b[2J\x0d\x0aok 99\xc2\x9b\xe2\x80\xae\xef\xbf\xbfexample-lma 0'
}

@test "no text can add a line or a control character to TAP or the terminal" {
    for format in tap terminal; do
        run report-render $format < <(hostile_run)
        assert_success
        assert_output --partial "$MARKUP"
        assert_equal "$(wc -l <<<"$output")" "$(sample | report-render $format | wc -l)"
        assert_equal "$(tr -d ' -~\n' <<<"$output")" ''
    done
}

@test "no text can turn a TAP point into a skip" {
    run report-render tap < <(hostile_run)
    assert_equal "$(grep -cE '^(not )?ok .*#' <<<"$output")" 2
}
