#!/usr/bin/env bats
# ci/vm/run, against a stand-in for QEMU. The real one is for make check-vm.
# bats file_tags=deep

load ../assertions

setup() {
    export PMIP_BUILD=$BATS_TEST_TMPDIR/build TMPDIR=$BATS_TEST_TMPDIR/tmp
    unset PMIP_TEST_KEEP
    mkdir -p "$PMIP_BUILD/vm-kernel" "$TMPDIR"
    touch "$PMIP_BUILD/vm-kernel/version"
    PATH=$BATS_TEST_TMPDIR:$PATH
    vm=$BATS_TEST_DIRNAME/../vm/run
}

# qemu_does SCRIPT: it runs in the job's folder.
qemu_does() {
    printf '#!/bin/sh\ncd "%s"/pmip-vm-*\n%s\n' "$TMPDIR" "$1" >"$BATS_TEST_TMPDIR/qemu-system-x86_64"
    chmod +x "$BATS_TEST_TMPDIR/qemu-system-x86_64"
}

teardown() {
    assert_equal "$(ls -A "$TMPDIR")" ''
}

@test "the command's status comes out of a machine that has no network and cannot change the host" {
    qemu_does 'echo "$*"; echo 7 >status'
    run -7 "$vm" true
    assert_output --partial ' -nic none '
    assert_output --regexp 'path=/,[^ ]*readonly=on'
}

@test "a machine that ends early is a failure, and its console is shown" {
    qemu_does 'echo Kernel panic >console.log'
    run -1 "$vm" true
    assert_line 'Kernel panic'
    assert_output --partial 'ended before its command did'
}

@test "a machine that hangs is stopped" {
    qemu_does 'exec sleep 100'
    PMIP_VM_TIMEOUT=1 run -1 "$vm" true
    assert_output --partial 'stopped after 1 s'
}

@test "a missing kernel is named, with the cure" {
    qemu_does 'exit 0'
    rm "$PMIP_BUILD/vm-kernel/version"
    run -1 "$vm" true
    assert_output --partial 'run make vm-kernel'
}
