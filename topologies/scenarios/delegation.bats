#!/usr/bin/env bats
# A mobile router with a real DHCPv6 client (RFC 7148), and an LMA's restart (RFC 5847 3.2).
# shellcheck disable=SC2154 # number_lan sets prefix and host

load helpers
load dhcp-helpers

assert_no_neighbours() {
    assert_equal "$(on "$1" ip neighbour show dev mn1-wlan0)" ''
}

# bats test_tags=apparmor
@test "a router gets its prefix from the MAG, keeps it across a handover, and renews it there" {
    need_tools dhcpcd
    lab_up mobile-router --set 'mag*' 'dhcp-lease-time = 6s'
    attach mn1 mag1
    request_prefix
    number_lan
    assert_regex "$prefix" '^2001:db8:d0[0-9a-f:]+/56$'
    assert_delegated_at lma
    assert_reaches cn "$host"

    move mn1 mag2
    assert_delegated_at mag2
    assert_reaches cn "$host"
    : >"$SCRATCH/client.log"
    await_lease RENEW6
    assert_equal "$(leased_prefix)" "$prefix"
}

# bats test_tags=apparmor
@test "a relaying MAG registers the prefix that a real server delegates" {
    need_tools dhcpcd
    need_kea
    lab_up mobile-router delegation=relay
    start_kea lma "core/$LMA" '{"id": 1, "subnet": "2001:db8:1000::/40",
        "pd-pools": [{"prefix": "2001:db8:d000:700::", "prefix-len": 56, "delegated-len": 56}]}'

    # Behind a relay, a node forms no global address of its own, and this one asks for none.
    pmip-lab attach mn1 mag1
    eventually assert_binding mag1 '.state == "registered"'
    request_prefix
    number_lan
    assert_equal "$prefix" 2001:db8:d000:700::/56
    assert_delegated_at lma
    assert_reaches cn "$host"
}

# bats test_tags=deep
@test "a router that returns at once is not kept waiting for an old resolution of its address" {
    host=2001:db8:d000::2
    lab_up mobile-router delegation=static
    on mn1 ip route add "${host%2}/64" dev lan
    on lfn ip address add "$host/64" dev lan nodad
    attach mn1 mag1
    eventually assert_reaches cn -W 1 "$host"

    # While the daemon stands still, its route outlives the link, and a packet starts a resolution.
    pmip-lab signal mag1 STOP
    pmip-lab detach mn1
    eventually assert_no_neighbours mag1
    assert_unreachable mag1 "$host"
    assert_regex "$(on mag1 ip neighbour show dev mn1-wlan0)" '^fe80::.*(INCOMPLETE|FAILED)'
    pmip-lab signal mag1 CONT
    eventually assert_no_binding mag1
    assert_no_neighbours mag1

    attach mn1 mag1
    eventually assert_reaches cn -W 1 "$host"
}

@test "a MAG learns from its heartbeats that the LMA has lost its bindings, and registers its node again" {
    lab_up handover --set mag1 'heartbeat-interval = 100ms' "${READABLE[@]}"
    attach mn1 mag1
    assert_frame "mip6.mhtype == 13 && mip6.hb.r_flag == 1 && ipv6.src == $LMA"

    # Without this, the LMA's own announcement would tell the MAG first.
    filter_packets mag1 input "$SIGNALLING @th,$((MESSAGE_BIT + 16)),8 13 @th,$((MESSAGE_BIT + 62)),1 1 drop"
    pmip-lab signal lma KILL
    rm "$(dirname "$(pmip-lab config lma)")/state/bindings"
    pmip-lab start lma
    eventually assert_shows lma bindings 'length == 1'
    eventually assert_reaches mn1 -W 1 "$CN"
}
