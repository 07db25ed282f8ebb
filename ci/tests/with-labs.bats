#!/usr/bin/env bats
# with-labs, on a machine where only root may make a lab. pmip-lab and sudo are stand-ins.
# shellcheck disable=SC2016 # the stand-ins expand these
# bats file_tags=deep

load ../assertions

stand_in() {
    printf '#!/bin/sh\n%s\n' "$2" >"$1"
    chmod +x "$1"
}

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    mkdir -p ci build/bin tools
    cp "$BATS_TEST_DIRNAME/../with-labs" ci
    PATH=$PWD/tools:$PATH
    stand_in build/bin/pmip-lab '[ -e opened ] || { echo "FAIL  namespaces"; cat cures; exit 1; }'
    echo '      cure: run as root' >cures
    stand_in tools/id 'echo 4242'
    stand_in tools/sudo 'touch opened; exec env -i "$@"'
}

# on_terminal ANSWER COMMAND
on_terminal() {
    need_tools script
    run script --quiet --return --command "$2" /dev/null <<<"$1"
}

@test "where labs can run, the command runs at once and gives the status" {
    touch opened
    stand_in tools/sudo 'exit 1'
    run -7 ci/with-labs build sh -c 'echo ran; exit 7'
    assert_output ran
}

@test "without a terminal, the cure is printed and nothing runs" {
    run -1 ci/with-labs build touch ran <<<y
    assert_line '      cure: run as root'
    refute [ -e opened -o -e ran ]
}

@test "sudo is not offered where root would fail too" {
    echo '      cure: sudo modprobe tun' >cures
    on_terminal y 'ci/with-labs build touch ran'
    assert_failure 1
    assert_output --partial 'cure: sudo modprobe tun'
    refute [ -e opened -o -e ran ]
}

@test "any answer but yes runs nothing" {
    on_terminal '' 'ci/with-labs build touch ran'
    assert_failure 1
    assert_output --partial 'Go on through sudo?'
    refute [ -e opened -o -e ran ]
}

@test "what a failing command writes through sudo is the user's, and no link is followed" {
    ((EUID == 0)) || skip 'only root can give files away'
    local outside=$BATS_FILE_TMPDIR/outside
    touch "$outside"
    stand_in command "mkdir build/results; echo \$PMIP_LAB_ENGINE \$TMPDIR >build/results/log
        ln -s '$outside' link; touch \$TMPDIR/left; exit 7"
    PMIP_LAB_ENGINE=portable on_terminal y 'ci/with-labs build ./command'
    assert_failure 7
    assert_equal "$(stat -c %u:%g build/results build/results/log link | sort -u)" 4242:4242
    assert_equal "$(stat -c %u "$outside")" 0
    read -r engine scratch <build/results/log
    assert_equal "$engine" portable
    refute [ -e "$scratch" ]
}

@test "where root cannot make a lab either, that is said and nothing runs" {
    stand_in tools/sudo 'exec env -i "$@"'
    on_terminal y 'ci/with-labs build touch ran'
    assert_failure 1
    assert_output --partial 'Root cannot run a lab here either'
    refute [ -e ran ]
}

@test "files that cannot be given back are reported, and change neither the status nor the clean-up" {
    ((EUID == 0)) || skip 'only what root writes is given back'
    touch opened
    run -7 ci/with-labs --as-root "$PWD/build" no-such-user sh -c 'echo $TMPDIR >log; exit 7'
    assert_output --partial "may still be root's"
    refute [ -e "$(<log)" ]
}
