#!/usr/bin/env bats
# The lab needs no privilege.

load helpers
load spoof-helpers

NOBODY=65534

# Makes pmip-lab run as nobody, from a copy that nobody can read. A laptop's TUN device is open to
# all users and a container's often is not, so each command gets such a node in a private mount.
become_ordinary() {
    SCRATCH=$(mktemp -d)
    cp -r "$PMIP_BUILD"/{bin,libexec,share} "$SCRATCH"
    chown -R "$NOBODY" "$SCRATCH"
    chmod 755 "$SCRATCH"
    cd "$SCRATCH" || return
    export PMIP_LAB_DIR=$SCRATCH/labs

    # shellcheck disable=SC2317 # the helpers call it
    pmip-lab() {
        unshare --mount sh -c \
            'mount -t tmpfs none /dev/net && mknod -m 0666 /dev/net/tun c 10 200 && exec "$@"' - \
            setpriv --reuid "$NOBODY" --regid "$NOBODY" --clear-groups \
            env PATH=/usr/bin:/bin HOME="$SCRATCH" "$SCRATCH/bin/pmip-lab" "$@"
    }
}

teardown() {
    local status=0
    finish_test || status=1
    [[ $SCRATCH == "$BATS_TEST_TMPDIR" ]] || rm -rf "$SCRATCH"
    return "$status"
}

@test "an ordinary user runs a handover under traffic" {
    if ((EUID == 0)); then
        setpriv --reuid "$NOBODY" --regid "$NOBODY" --clear-groups unshare -Urn true ||
            skip 'this machine gives ordinary users no user namespaces'
        become_ordinary
    fi
    lab_up handover --engine auto
    assert_equal "$(pmip-lab logs lma | grep -c 'portable engine, not the eBPF one: .*CAP_BPF')" 1
    refute [ "$(stat -c %u "/proc/$(pmip-lab pid lma)")" = 0 ]
    attach mn1 mag1
    address=$(address_of mn1)
    assert_reaches cn "$address"

    pmip-lab handover mn1 mag2 --wait

    assert_binding lma '.mag == "mag2"'
    assert_equal "$(address_of mn1)" "$address"
    start_receiver mn1
    on cn pmip-traffic send "$address" --count 100
    assert_report '.received == 100'

    run -0 pmip-lab play - --json <<<$'0 impair core --rate 2mbit\n0 tcp mn1 cn --duration 1s\n0.3 handover mn1 mag1\n1 handover mn1 mag2'
    assert_json "$output" '.streams[0].bytes > 0'
    pmip-lab attach mn1 mag2 --wait

    # The second barrier of the ingress filter needs no privilege either.
    open_main_table mag2
    give_unbound_addresses mn1
    pmip-lab signal mag2 KILL
    on mag2 sh -ec 'ip -4 rule flush protocol 213; ip -6 rule flush protocol 213'
    spoof mn1
    assert_frame "ipv6.src == $UNBOUND"
    refute_frame "$LEAKED"
}

# bats test_tags=deep
@test "an ordinary user runs FreeRADIUS in a lab" {
    need_freeradius
    if ((EUID == 0)); then
        setpriv --reuid "$NOBODY" --regid "$NOBODY" --clear-groups unshare -Urn true ||
            skip 'this machine gives ordinary users no user namespaces'
        become_ordinary
        [[ ! -d $PMIP_BUILD/freeradius ]] || cp -r "$PMIP_BUILD/freeradius" "$SCRATCH"
    fi
    lab_up aaa --engine auto
    attach mn1 mag1
    run pmip-lab ctl lma show bindings
    assert_output --partial radius:aaa
    eventually grep -q 'Acct-Status-Type = Start' "$(pmip-lab folder aaa)/accounting"
}
