#!/usr/bin/env bats
# The test runner must never let a broken suite pass.
# bats file_tags=deep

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

@test "--without-deep counts what it leaves out, and without it everything runs" {
    cd "$BATS_TEST_TMPDIR"
    printf '%s\n' '@test "a" { true; }' '# bats test_tags=deep' '@test "b" { false; }' >some.bats
    printf '%s\n' '# bats file_tags=deep' '@test "c" { false; }' '@test "d" { false; }' >whole.bats
    runner=(env -i PATH="${PATH#"$BATS_LIBEXEC:"}" BATS_LIB_PATH="$BATS_LIB_PATH"
        "$BATS_TEST_DIRNAME/../run_tests.py" --results results some.bats whole.bats
        'printf "pmip-conform: variants left out: 7\n1..1\nok 1\n"')

    run -0 "${runner[@]}" --without-deep
    assert_line --regexp '^ +7 variants'
    assert_line --regexp '^ +3 bats tests .*: some:1, whole:2$'
    assert_equal "${lines[-1]}" '2 passed, 0 failed, 0 skipped'
    run -1 "${runner[@]}"
    assert_equal "${lines[-1]}" '2 passed, 3 failed, 0 skipped'
}

# run_bats_suite TEXT [OPTION...]: a file that loads what every suite does. TEST stands for @test.
run_bats_suite() {
    cd "$BATS_TEST_TMPDIR" || return
    printf 'load %q\n%s\n' "$BATS_TEST_DIRNAME/../assertions" "${1//TEST/@test}" >suite.bats
    run env -i PATH="${PATH#"$BATS_LIBEXEC:"}" BATS_LIB_PATH="$BATS_LIB_PATH" PMIP_BUILD="$PWD" "${@:2}" \
        "$BATS_TEST_DIRNAME/../run_tests.py" --results results --timeout 60 suite.bats
}

@test "a failed bats test ends its suite at once, and does not wait for its time limit" {
    # The test's limit lies beyond the suite's, so a suite that waited would be stopped as hung.
    run_bats_suite $'TEST "a" { false; }\nTEST "b" { true; }' BATS_TEST_TIMEOUT=1000
    assert_failure 1
    assert_equal "${lines[-1]}" '1 passed, 1 failed, 0 skipped'
}

@test "nor does a watchdog that bats has failed to end hold a suite up" {
    # shellcheck disable=SC2016 # the suite expands it
    run_bats_suite 'sleep() { trap "" TERM; touch "$BATS_RUN_TMPDIR/deaf"; exec sleep "$@"; }
        TEST "a" { until [[ -e $BATS_RUN_TMPDIR/deaf ]]; do :; done; }' BATS_TEST_TIMEOUT=1000
    assert_success
}

@test "a missing tool is a counted skip that names it, wherever a test asks for it" {
    # shellcheck disable=SC2016 # the suite expands it
    run_bats_suite 'helper() { local IFS=,; need_tools bash pmiplab.so; }
        TEST "directly" { helper; false; }
        TEST "by run" { run -1 helper; false; }
        TEST "in an assignment" { text=$(helper); false; }
        TEST "in an argument" { assert_equal "$(helper | cat)" text; }
        TEST "last of all" { helper | cat; }
        TEST "goes on" { can_check "a part" pmiplab.so || true; }
        teardown_file() { can_check "the end" pmiplab.so || true; }'
    assert_success
    assert_equal "${lines[-1]}" '1 passed, 0 failed, 7 skipped'
    assert_equal "$(grep -c 'skipped: .* the Wireshark plugin is missing: ' <<<"$output")" 7
}

@test "a tool that setup_file misses skips each test of the file" {
    run_bats_suite $'setup_file() { need_tools pmiplab.so; false; }\nTEST "a, b" { false; }\nTEST "c" { false; }'
    assert_success
    assert_line --partial 'skipped: a, b # skip the Wireshark plugin is missing: '
    assert_equal "${lines[-1]}" '0 passed, 0 failed, 2 skipped'
}

@test "a tool that the list does not know fails the test" {
    run_bats_suite 'TEST "a" { need_tools no-such-tool; }'
    assert_failure 1
    assert_output --partial 'dependencies.txt provides no no-such-tool'
}

@test "without the bats libraries, one failure says how to get them" {
    run_bats_suite 'TEST "a" { true; }' BATS_LIB_PATH="$BATS_TEST_TMPDIR"
    assert_failure 1
    assert_line --index 0 --regexp '^failed: no bats suite can run, since bats-support is missing: .*BATS_LIB_PATH'
    assert_line --index 1 '0 passed, 1 failed, 0 skipped'
}
