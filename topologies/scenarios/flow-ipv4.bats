#!/usr/bin/env bats
# Flow mobility (RFC 7864) for IPv4 flows.

load helpers
load flow-helpers
load ipv4-helpers

# assert_flow_moves FROM-RADIO TO-MAG TO-RADIO: one of two flows, and then back.
assert_flow_moves() {
    start_echo 5000 6000
    pmip-lab ctl lma flow add mn1@example.org video ipv4 udp dport 5000 via "$2"
    echo_flow "$address" 5000
    echo_flow "$address" 6000
    assert_radios 5000 "$3"
    assert_radios 6000 "$1"

    pmip-lab ctl lma flow del mn1@example.org video
    mark_radios
    echo_flow "$address" 5000
    assert_radios 5000 "$1"
}

@test "an IPv4 flow moves in both directions to a radio that has another address" {
    lab_up flow-mobility family=ipv4
    attach mn1 mag2
    attach mn1 mag1
    address=$(address_of mn1 wwan0)

    # With no history, it takes the radio of its address although that is not the first.
    on mn1 pmip-traffic send "$CN4" --source-port 7000 --count 5
    assert_reaches mn1 "$CN4"
    assert_radios 7000 none wwan0
    assert_flow_moves wwan0 mag1 wlan0

    pmip-lab dhcp mn1 release
    pmip-lab dhcp mn1 renew # now both MAGs make an offer
    assert_reaches mn1 "$CN4"
    refute_frame 'dhcp.option.dhcp == 6 || (dhcp && !icmp && eth.src[3] == ab && dhcp.hw.mac_addr != eth.src)'
}

# bats test_tags=deep
@test "an IPv4 flow of a dual-stack node moves between radios that share its address" {
    lab_up flow-mobility family=dual transport=ipv4 encapsulation=gre-key \
        --set mag2 'access "mn1-wwan0" { handoff = "shared-prefixes" }'
    attach mn1 mag1
    attach mn1 mag2
    address=$(ipv4_address_of mn1)
    assert_shows lma bindings 'length == 2 and (map(.ipv4_address) | unique | length == 1)'

    assert_flow_moves wlan0 mag2 wwan0
    assert_shows lma counters '.upn_sent == 0'
}
