#!/usr/bin/env bats
# pmip-lab experiment, with real labs. The guide's test has a study that succeeds, and
# study/tests has the analysis.
# shellcheck disable=SC2016 # studies and schedules have variables of their own

load helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    export PMIP_LAB_DIR=$BATS_TEST_TMPDIR/labs
    printf '%s\n' 'parameter what bindings' 'parameter at 0s' '$AT ctl lma show $WHAT' >s.play
}

teardown() {
    local name
    for name in $(pmip-lab list | cut -d' ' -f1); do
        pmip-lab --name "$name" down
    done
}

study() {
    printf '%s\n' 'topology handover' 'schedule s.play' 'repeats 1' "$@" >x.study
}

# The libraries take longer to load than these studies to run.
hide_libraries() {
    mkdir hidden
    echo 'raise ImportError' | tee hidden/matplotlib.py >hidden/scipy.py
    export PYTHONPATH=$PWD/hidden
}

statuses() {
    jq -r '[.runs[].status] | join(" ")' x-results/results.json
}

@test "a value that the schedule or a daemon refuses stops the study before its first run" {
    study 'sweep at 0s soon'
    run -2 pmip-lab experiment x.study
    assert_output --regexp "^pmip-lab: x.study:4: with at=soon: .*s.play:3: "

    study 'sweep life 1h' "set 'mag*' 'lifetim = \$LIFE'"
    run -2 pmip-lab experiment x.study
    assert_output --regexp '^pmip-lab: x.study:5: with life=1h: .*lifetim'
    assert [ ! -e x-results/runs ]
    assert_equal "$(pmip-lab list)" ''
}

# bats test_tags=deep
@test "a failed run is counted, and without the libraries the tables are still written" {
    hide_libraries
    study 'sweep what bindings nonsense' 'plot command_ms against what'
    run -1 pmip-lab experiment x.study
    assert_line --regexp 'what=nonsense: FAILED: .*s.play:3'
    assert_line --partial '2 runs: 1 ok, 1 failed.'
    assert_line --regexp 'lacks matplotlib: .*python3?-matplotlib'
    assert_equal "$(statuses)" 'ok failed'
    assert_equal "$(jq -c '[.summary[] | [.what, .runs, .failed_runs]]' x-results/results.json)" \
        '[["bindings",1,0],["nonsense",0,1]]'

    run -1 pmip-lab experiment x.study --retry
    assert_equal "$(statuses)" 'ok retried failed'
}

# stop_in_second_run SIGNAL: the setup line holds the run that follows a finished one.
stop_in_second_run() {
    local study
    rm -f held go
    pmip-lab experiment x.study >log 2>&1 3>&- &
    study=$!
    eventually test -e held
    kill "-$1" "$study"
    wait "$study" || true
    touch go
}

# bats test_tags=deep
@test "a study goes on after it is stopped or killed, unless its schedule has changed" {
    hide_libraries
    study 'sweep what bindings counters' \
        "setup cn sh -c 'while test -e x-results/runs/*/run.json -a ! -e go; do touch held; sleep 0.05; done'"
    stop_in_second_run TERM
    assert grep -q '1 ok, 0 failed, 1 not yet made' log
    assert_equal "$(pmip-lab list)" ''
    stop_in_second_run KILL
    assert [ "$(pmip-lab list)" ]

    run pmip-lab experiment x.study
    assert_line --partial '1 of 2 runs already made'
    refute_line --partial '[1/2'
    assert_equal "$(statuses)" 'ok ok'
    assert_equal "$(pmip-lab list)" ''

    echo '1ms end' >>s.play
    run -2 pmip-lab experiment x.study
    assert_output --partial 'the schedule changed since the runs in x-results'
}

# bats test_tags=deep
@test "the shipped studies have no fault" {
    for name in handover flow-move bonding; do
        run -0 pmip-lab experiment "$name" --check
        assert_output --partial 'no fault'
    done
}
