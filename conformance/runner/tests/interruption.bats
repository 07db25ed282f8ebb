#!/usr/bin/env bats
# A run that is ended by a signal.
# shellcheck disable=SC2154 # in_background sets `runner`

load helpers

# The first of two cases passes, and the device never becomes ready for the second.
run_until_stuck() {
    plain_device "ready = 'test \$PMIP_CASE != $CASE || { touch \"$PWD/stuck\"; sleep 600; }'" 'start-time = 600s'
    rm -f stuck
    echo old | tee report.json report.xml >report.html
    in_background pmip-conform run --device test.profile --jobs 1 --json report.json --junit report.xml \
        --html report.html rfc5213/5.3.1/missing-handoff-indicator "$CASE"
    eventually test -e stuck
}

assert_partial_everywhere() {
    assert_report_says '.partial and (.summary.success | not)'
    assert grep -q '<error .*this report is partial' report.xml
    assert grep -q 'class="alert".*this report is partial' report.html
    run -0 pmip-conform compare report.json report.json
}

@test "SIGINT and SIGTERM leave reports of what has ended, marked as partial" {
    for signal in INT TERM; do
        run_until_stuck
        kill -"$signal" "$runner"
        ends_with $((128 + $(kill -l "$signal")))
        assert_partial_everywhere
        assert_report_says "[.cases[] | .verdict] == [\"pass\", \"inconclusive\"] and
            .cases[1].id == \"run/interrupted\" and .not_run == [\"$CASE\"]"
        assert grep -q "SIG$signal came when 1 of 2 cases" out
    done
}

@test "--rerun-failed takes up the cases that an interrupted run has left without a result" {
    run_until_stuck
    kill -TERM "$runner"
    ends_with 143
    plain_device
    run -0 conform --rerun-failed
    assert_report_says "[.cases[].id] == [\"$CASE\"]"
}

@test "SIGKILL leaves no old report and no empty one" {
    run_until_stuck
    kill -KILL "$runner"
    ends_with 137
    assert_partial_everywhere
}

@test "an external device is stopped, and so is the command that was running" {
    profile 'interface = "lo"' 'start-time = 600s' "stop = 'rm -f \"$PWD/started\"'" \
        "start = 'echo \$\$ >\"$PWD/started\"; exec sleep 600'"
    in_background unshare --map-root-user --net \
        sh -c "ip link set lo up && exec pmip-conform run --device test.profile --json report.json"
    eventually test -s started
    local command
    command=$(<started)
    kill -TERM "$runner"
    ends_with 143
    assert [ ! -e started ]
    eventually sh -c "! grep -qs '^State:.[^Z]' /proc/$command/status"
    assert_report_says '.partial'
}

@test "a report may go to a pipe, or through a link, and keeps its mode" {
    plain_device
    install -m 600 /dev/null private.json
    ln -s private.json report.json
    run -0 conform --exclude '*' --junit /dev/stdout
    assert_equal "$(grep -c '<testsuites' <<<"$output")" 1
    assert_equal "$(stat -c %a private.json) $(jq .partial private.json)" '600 false'
}
