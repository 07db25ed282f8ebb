#!/usr/bin/env bats
# install-dependencies and the list that it reads, against stand-ins for the package tools.
# shellcheck disable=SC2016 # the stand-ins expand these
# bats file_tags=deep

load ../assertions

stand_in() {
    printf '#!/bin/sh\n%s\n' "$2" >"$BATS_TEST_TMPDIR/$1"
    chmod +x "$BATS_TEST_TMPDIR/$1"
}

# on_system OS-RELEASE-LINE MISSING-PACKAGE...
on_system() {
    export PMIP_OS_RELEASE=$BATS_TEST_TMPDIR/os-release MISSING=" ${*:2} "
    printf 'NAME="Some Linux"\n%s' "$1" >"$PMIP_OS_RELEASE" # the last line need not end
}

setup() {
    local query='for last; do :; done; case $MISSING in *" $last "*) exit 1 ;; esac; echo installed'
    PATH=$BATS_TEST_TMPDIR:$BATS_TEST_DIRNAME/..:$PATH
    stand_in dpkg-query "$query"
    stand_in rpm "$query"
    stand_in pacman '[ "$1" = --deptest ] || exec echo "ran pacman $*"; '"$query"
    stand_in apt-get 'echo "ran apt-get $*"'
    stand_in dnf 'echo "ran dnf $*"'
    stand_in sudo 'echo "ran sudo $*"'
    stand_in id 'echo 0'
}

@test "root gets just the missing packages of the named groups, and none may be removed" {
    on_system ID=debian gcc mypy
    run -0 install-dependencies build run
    assert_line 'ran apt-get install --yes --no-remove --no-install-recommends gcc'
}

@test "the demo installs nothing that only the tests, the plugin or the eBPF engine need" {
    on_system ID=debian gcc iproute2 clang libwireshark-dev tshark bats dnsmasq-base busybox busybox-static
    run -0 install-dependencies demo
    assert_line --regexp 'recommends gcc iproute2$'
}

@test "either busybox will do" {
    on_system ID=debian busybox
    run -0 install-dependencies run
    assert_output ''
    on_system ID=debian busybox busybox-static
    run -0 install-dependencies run
    assert_line --regexp 'recommends busybox$'
}

@test "Fedora and Arch, and what derives from them, get their own commands and names" {
    on_system 'ID_LIKE="rhel centos fedora"' libnl3-devel libnl
    run -0 install-dependencies demo
    assert_output 'ran dnf install --assumeyes --setopt=install_weak_deps=False libnl3-devel'
    on_system ID=arch libnl3-devel libnl
    run -0 install-dependencies demo
    assert_output 'ran pacman --sync --needed --noconfirm libnl'
}

@test "what a system has no package for is named, and nothing runs" {
    on_system ID=gentoo gcc
    run -0 install-dependencies demo
    assert_output --regexp 'what Debian calls: gcc libc6-dev '
    refute_line --regexp '^ran '
}

@test "a user who cannot be asked is shown the command, and nothing runs" {
    stand_in id 'echo 1000'
    on_system ID=ubuntu gcc mypy
    run -1 install-dependencies build lint </dev/null
    assert_line --regexp 'sudo .*apt-get install .* gcc mypy$'
    refute_line --regexp '^ran '
}

@test "optional packages that stay missing are named, and stop nothing" {
    stand_in id 'echo 1000'
    on_system ID=debian socat
    run -0 install-dependencies check --optional run </dev/null
    assert_line --partial 'Going on without: socat.'
}

@test "a package that is both required and optional is required" {
    stand_in id 'echo 1000'
    on_system ID=debian iproute2
    run -1 install-dependencies check --optional run </dev/null
    assert_line 'Cannot go on without: iproute2'
}

@test "an optional package that cannot be had does not cost the others" {
    on_system ID=debian socat tcpdump
    stand_in apt-get 'case "$*" in *socat*) exit 100 ;; esac; echo "ran apt-get $*"'
    run -0 install-dependencies check --optional run
    assert_line --regexp 'recommends tcpdump$'
    run -1 install-dependencies run
    assert_line --partial 'Cannot go on without: socat'
}

@test "an unknown group is refused" {
    run -2 install-dependencies demo --optional ru
}

@test "a test that lacks a tool is skipped, with the tool and this system's package" {
    on_system ID=fedora
    printf '%s\n' "load '$BATS_TEST_DIRNAME/../assertions'" 'has_tool() { [[ $1 != nft ]]; }' \
        '@test "a" { need_tools jq nft; false; }' >"$BATS_TEST_TMPDIR/a.bats"
    run -0 bats --tap "$BATS_TEST_TMPDIR/a.bats"
    assert_line 'ok 1 a # skip nft is missing: sudo dnf install nftables'
    refute has_tool no-such-command
    refute has_tool python:no_such_module
    assert has_tool python:json
}
