#!/usr/bin/env bats
# The test runner must never let a broken suite pass.

load ../assertions

# Runs the shell text as a suite.
run_suite() {
    printf '#!/bin/sh\n%s\n' "$1" >"$BATS_TEST_TMPDIR/suite"
    chmod +x "$BATS_TEST_TMPDIR/suite"
    cd "$BATS_TEST_TMPDIR" || return
    run "$BATS_TEST_DIRNAME/../run_tests.py" --results results "${@:2}" ./suite
}

@test "passes and skips are counted, and leave no files" {
    run_suite 'printf "1..3\nok 1 a\nok 2 b # skip why\nnot ok 3 # SKIP c\n"'
    assert_success
    assert_equal "${lines[-1]}" '1 passed, 0 failed, 2 skipped'
    assert [ ! -e results/suite ]
}

@test "a failure keeps the suite's output and files" {
    # shellcheck disable=SC2016 # the suite expands it
    run_suite 'touch "$PMIP_TEST_KEEP/capture"; printf "1..2\nok 1 a\nnot ok 2 b # skip\n"'
    assert_failure 1
    assert_equal "${lines[-1]}" '1 passed, 1 failed, 0 skipped'
    assert [ -e results/suite/capture ]
    assert [ -s results/suite/output.tap ]
}

@test "a crash fails every test that gave no result" {
    run_suite 'printf "1..3\nok 1 a\n"; kill -KILL $$'
    assert_failure 1
    assert_output --partial 'crashed'
    assert_equal "${lines[-1]}" '1 passed, 2 failed, 0 skipped'
}

@test "a hung suite is stopped and fails" {
    run_suite 'echo 1..1; sleep 100' --timeout 0.5
    assert_failure 1
    assert_output --partial 'hung'
}

@test "a bad exit status, no plan or no output at all fails" {
    for suite in 'printf "1..1\nok 1\n"; exit 99' 'echo ok 1' true; do
        run_suite "$suite"
        assert_failure 1
        assert_regex "${lines[-1]}" ' 1 failed'
    done
}
