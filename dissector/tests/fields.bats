#!/usr/bin/env bats
# The plugin's field decoding. The assertions are in fields_check.py.

load ../../ci/assertions

setup() {
    need_tools tshark pmiplab.so
    PATH=${PMIP_BUILD:-$BATS_TEST_DIRNAME/../../build}/bin:$PATH
}

check() {
    python3 -B "$BATS_TEST_DIRNAME/fields_check.py" "$@"
}

@test "fields have their values and byte ranges, over IP, UDP and ESP" {
    check Fields
}

@test "the Info column reads like a log" {
    check Columns
}

@test "plain Mobile IPv6 looks as it does without the plugin" {
    check Plain
}

@test "a preference turns on the flow mobility draft" {
    check Draft
}

@test "truncation at every byte and wrong lengths are marked" {
    check Damage
}

@test "captures of other implementations dissect sensibly" {
    [[ ${CORPUS-} ]] || skip "CORPUS names no folder of captures"
    need_tools mergecap
    check Corpus
}
