#!/usr/bin/env bats
# CI divides the suites between two builds, and none may fall between them.
# bats file_tags=deep

load ../assertions

# The make that runs this suite passes on its own settings, in the environment.
clean_make() {
    env -i PATH="$PATH" make --no-print-directory -C "$BATS_TEST_DIRNAME/../.." \
        BUILD="$BATS_FILE_TMPDIR/build" "$@"
}

suites() {
    clean_make list-tests "$@"
}

# The options with which a target would leave tests out.
omissions() {
    local commands
    commands=$(clean_make --dry-run --old-file=all --old-file=unit-tests "$@") || return
    [[ $commands == *ci/run_tests.py* ]] || return
    grep -oE -- '--without-deep|--no-variants' <<<"$commands" | xargs
}

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    suites DEEP=1 SELFTEST=1 >all
    suites SHARE=plain >plain
    suites SHARE=sanitized SANITIZE=1 >sanitized
}

@test "the two shares together are every suite and selftest" {
    assert grep -q 'pmip-conform selftest' all
    assert_equal "$(sed 's, --shard [1-4-]*/4,,' plain sanitized | sort -u)" "$(sort all)"
}

@test "the unit tests are in both shares, and nothing else is" {
    assert_equal "$(sort plain sanitized | uniq -d)" "$(grep '/build/tests/' all | sort)"
}

@test "the shares have complementary parts of each role's conformance cases" {
    for role in lma mag; do
        assert grep -q "pmip-conform run --shard 1/4 --device $role" sanitized
        assert grep -q "pmip-conform run --shard 2-4/4 --device $role" plain
    done
}

@test "only the plain make check leaves out the deep tests and the variants" {
    run -0 omissions run-tests
    assert_output '--without-deep --no-variants --no-variants'
    for setting in DEEP=1 SHARE=plain SHARE=sanitized TESTS=some.bats; do
        run -0 omissions run-tests "$setting"
        assert_output ''
    done
}

@test "an unknown share is refused" {
    run suites SHARE=half
    assert_failure
    assert_output --partial 'SHARE is sanitized or plain'
}
