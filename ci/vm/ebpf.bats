#!/usr/bin/env bats
# The eBPF engine on Debian's kernel, whose verifier and helpers are the oldest that we support.
# shellcheck disable=SC2154 # read_addresses sets home6 and home4

load helpers

@test "the kernel forwards both families, until an IPsec policy covers the tunnel" {
    modprobe xfrm_user
    lab_up handover family=dual encapsulation=gre-key --engine ebpf --no-start mag2
    attach mn1 mag1
    read_addresses mn1
    assert_pings cn "$home6"
    assert_pings cn "$home4"
    for node in lma mag1; do
        assert_shows "$node" counters '.ebpf_encapsulated >= 5 and .ebpf_decapsulated >= 5'
    done

    on lma ip xfrm policy add src "$LMA" dst "$MAG1" proto gre dir out action block
    eventually assert_unreachable cn "$home6"
    on cn ping -n -c 1 -W 1 "$home6" || true
    await_counter lma drop_send_failed 1
}
