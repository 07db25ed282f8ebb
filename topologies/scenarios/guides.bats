#!/usr/bin/env bats
# The guides of the manual, run as they are written.

load helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    export PMIP_LAB_NAME=guide-$$
}

teardown() {
    pmip-lab down
}

follow() {
    awk '/^```/ { inside = $0 == "```sh"; next } inside' "$BATS_TEST_DIRNAME/../../docs/guides/$1.md" >guide.sh
    run bash -ev guide.sh 3>&-
    assert_success
}

@test "run a lab" {
    follow lab
    assert_line --regexp '^mn1@example.org +registered .* mag2 '
    assert_line --regexp '^[0-9]+ messages, 0 errors'
}

# bats test_tags=deep
@test "test your implementation" {
    need_tools tshark pmiplab.so python:scapy
    follow implementation
    assert_line --regexp 'PBA .*\(160\)'
    assert grep -q '<testcase ' results.xml
}

# bats test_tags=deep
@test "dissect a capture" {
    need_tools tshark pmiplab.so
    follow capture
    assert_line --regexp '^Accepted handovers +2 '
}

# bats test_tags=deep
@test "run a study" {
    need_tools python:matplotlib python:scipy
    follow study
    assert_line --partial '4 of 8 runs already made'
    assert_line --partial '8 runs: 8 ok, 0 failed.'
    assert grep -q 'data:image/svg' move-results/index.html
    assert grep -q '95% confidence interval' move-results/figure-1.svg
    # Load can only lengthen a gap. The PBA takes a round trip, and only a fast handover has an HI.
    assert jq -e '.handovers | length == 8 and all(
        .link_up_ms >= .gap_ms and .pbu_ms >= .gap_ms and .pba_ms >= .gap_ms + 20 and
        if .mode == "plain" then .hi_ms == null and .downlink_lost > 0 else .hi_ms <= .hack_ms and .hi_ms != null end)' \
        move-results/results.json
}
