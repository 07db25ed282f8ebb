#!/usr/bin/env bats
# What every command that we build has in common.

load helpers

setup() {
    commands=("$PMIP_BUILD"/bin/*)
    commands=("${commands[@]##*/}")
}

@test "every command has --help" {
    for command in "${commands[@]}"; do
        run -0 --separate-stderr "$command" --help
        assert_output --regexp "[Uu]sage: +$command"
    done
}

@test "every command has --version" {
    for command in "${commands[@]}"; do
        run -0 --separate-stderr "$command" --version
        assert_output --regexp "^$command .*[0-9]+\.[0-9]+\.[0-9]+"
    done
}

@test "every command names an unknown option and exits with 2" {
    for command in "${commands[@]}"; do
        run -2 "$command" --no-such-option
        assert_output --partial no-such-option
    done
}

@test "every command has a man page" {
    for command in "${commands[@]}"; do
        assert compgen -G "$BATS_TEST_DIRNAME/../../docs/man/$command.[18]"
    done
}
