#!/usr/bin/env bats
# A device that demands options of the runner, and one that deviates.

load helpers

# demanding_device SETTING...
demanding_device() {
    device_after "exec python3 '$BATS_TEST_DIRNAME/demanding_lma.py'" "$@"
}

ADDED='add-options = {"apn:web.gprs", "vendor:10415:8:00fc", "200:beef"}'
CASES=(rfc5213/5.3.6/proxy-flag "$CASE" rfc5094/1/lma-skips-vendor-options)

@test "the run says once what a device that refuses everything seems to demand" {
    demanding_device
    run -1 conform --no-variants --junit report.xml --html report.html "${CASES[@]}"
    assert_equal "$(grep -c '^hint .*seems to demand a service.*add-options' <<<"$output")" 1
    assert grep -q 'seems to demand a service' report.xml
    assert grep -q 'seems to demand a service' report.html
}

@test "with its options added the device gets verdicts, and a tolerated deviation is reported once" {
    demanding_device "$ADDED" 'tolerate = {"rfc5213/*/proxy-flag"}'
    run -0 conform --no-variants --tap --junit report.xml --html report.html "${CASES[@]}"

    local id=deviation/rfc5213/5.3.6/proxy-flag
    assert_line --regexp "^ok . - $id # SKIP known failure: the profile tolerates it"
    assert grep -q "name=\"$id\"" report.xml
    assert grep -q "<code>$id</code>" report.html
    assert_report_says "(.cases | group_by(.verdict) | map({(.[0].verdict): map(.id) | sort}) | add) ==
        {fail: [\"$id\"], unsupported: [\"${CASES[0]}\"], pass: [\"${CASES[2]}\", \"$CASE\"]} and
        [.statement[] | .stated.failed[], .inferred.failed[]] == [\"${id#*/}\"]"
}

@test "a case goes on past a tolerated value in its set-up, and gives its own verdict" {
    local broken=rfc5213/5.3.6/assigned-prefixes
    device_after "exec python3 '$BATS_TEST_DIRNAME/demanding_lma.py' fe8000000000" "$ADDED" \
        "tolerate = {\"$broken\", \"rfc5213/*/proxy-flag\"}"
    run -0 conform --no-variants rfc5213/5.3.3/accept rfc5213/5.3.5/accept

    assert_report_says "[.cases[] | select(.verdict == \"pass\").id] ==
        [\"rfc5213/5.3.3/accept\", \"rfc5213/5.3.5/accept\"] and
        [.cases[] | select(.id == \"deviation/$broken\").expected] == [\"a routable prefix\"]"
}

# bats test_tags=deep
@test "a tolerated refusal leaves no binding, so a case that needs one is unsupported" {
    demanding_device 'tolerate = {"rfc5213/5.3.2/accept", "rfc5213/*/proxy-flag"}'
    run conform --no-variants rfc5213/5.3.3/accept

    assert_report_says '.cases[] | select(.id == "rfc5213/5.3.3/accept") |
        .verdict == "unsupported" and (.reason | endswith("rfc5213/5.3.2/accept"))'
}

@test "faulty habits are refused with their line" {
    for setting in 'add-options = {"apn:a..b"}' 'add-options = {"vendor:1:2:abc"}' \
        'add-options = {"1:00"}' 'tolerate = {"rfc5213/nothing"}'; do
        profile "start = 'true'" "$setting"
        run -2 pmip-conform profile test.profile
        assert_output --regexp 'test.profile:7: .*(expected service:NAME|is no requirement)'
    done
    run -0 pmip-conform profile "$DEVICES/packet-core-template.profile"
}
