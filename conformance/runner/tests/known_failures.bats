#!/usr/bin/env bats
# --known-failures

load helpers

@test "a known failure is shown but does not fail the run, and needs a reason" {
    wrong_status
    printf '# mine\r\nrfc5213/5.3.1/*  not yet\r\naudit/* likewise\r\n' >known
    run -0 conform --known-failures known "$CASE"
    assert_report_says '.cases[0] | .verdict == "fail" and .known_failure == "not yet"'

    echo "$CASE" >>known
    run -2 conform --known-failures known "$CASE"
    assert_output --partial 'known:4: a known failure needs a reason'
}

@test "a line covers the audit's twin of its case, and one that matches nothing is pointed out" {
    wrong_status
    printf '%s\n' "$CASE not yet" 'rfc5213/5.5/* not in this run' 'rfc5213/5.3.1/typo mended' >known
    run -0 conform --known-failures known --junit report.xml --html report.html "$CASE"
    assert_report_says '.cases | any(.id | startswith("audit/")) and all(.known_failure == "not yet")'
    assert_report_says '.unmatched_known_failures == [{file: "known", line: 3, glob: "rfc5213/5.3.1/typo"}]'
    local note='known:3: the known failure rfc5213/5.3.1/typo matches nothing'
    assert_output --partial "$note"
    assert_equal "$(grep -l "$note" report.xml report.html | wc -l)" 2

    echo 'rfc5213/5.3.1/missing-prefix another fault' >known
    run -1 conform --known-failures known "$CASE"
    assert_report_says 'all(.cases[]; .known_failure == null)'
}

@test "a requirement that breaks the set-up is named in every format, and one line covers all it blocks" {
    lma_that_sends '@th,48,8 0 @th,48,8 set 128'
    local arguments=(--exclude 'audit/*' rfc5213/5.3.3/update-binding) obstacle
    run -1 conform --junit report.xml --html report.html "${arguments[@]}"
    obstacle=$(jq -r 'first(.cases[].blocked_by | values)' report.json)
    assert_line --regexp "^inconclusive +blocked by $obstacle \([0-9]+ case"
    assert_line --regexp "^fail +setup/$obstacle\$"
    assert grep -q "message=\"blocked by $obstacle: expected" report.xml
    assert grep -q "<summary>Blocked by $obstacle " report.html

    for glob in "$obstacle" "setup/$obstacle"; do
        echo "$glob not yet" >known
        run -0 conform --tap --known-failures known "${arguments[@]}"
        assert_line "#   blocked by: $obstacle"
        refute_output --partial 'matches nothing'
    done
}
