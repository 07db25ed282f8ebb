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
