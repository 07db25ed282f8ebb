#!/usr/bin/env bats
# install-dependencies, against stand-ins for the package tools: only gcc and mypy are missing.

load ../assertions

stand_in() {
    printf '#!/bin/sh\n%s\n' "$2" >"$BATS_TEST_TMPDIR/$1"
    chmod +x "$BATS_TEST_TMPDIR/$1"
}

setup() {
    PATH=$BATS_TEST_TMPDIR:$BATS_TEST_DIRNAME/..:$PATH
    stand_in dpkg-query 'case "$*" in *" gcc" | *" mypy") exit 1 ;; esac; echo installed'
    stand_in apt-get 'echo "ran apt-get $*"'
    stand_in sudo 'echo "ran sudo $*"'
}

@test "root gets just the missing packages of the named groups" {
    stand_in id 'echo 0'
    run install-dependencies build run
    assert_success
    assert_line 'ran apt-get install --yes --no-install-recommends gcc'
}

@test "a user who cannot be asked is shown the command, and nothing runs" {
    stand_in id 'echo 1000'
    run install-dependencies build lint </dev/null
    assert_failure 1
    assert_line --regexp 'sudo .*apt-get install .* gcc mypy$'
    refute_line --regexp '^ran '
}

@test "nothing is said or run when nothing is missing" {
    run install-dependencies run
    assert_success
    assert_output ''
}
