#!/usr/bin/env bats
# Flow mobility (RFC 7864) beyond its figures: profiles, lost radios, actions, and kinds of node.
# shellcheck disable=SC2153 # the constants are the helpers'

load helpers
load flow-helpers
load figure-helpers

@test "a profile's hybrid prefixes and rules come in the PBA, and flows fall back and return with their radios" {
    rules="\"y udp dst $PREF2 dport $Y via e-utran\", \"z udp dst $PREF2 dport $Z via 802.11\""
    flow_lab_up --set lma 'min-delay-before-bce-delete = 0' \
        --set lma 'node "*@example.org" { prefix-count = 2 }' \
        --set lma 'node "*@example.org" { shared-prefixes = 1 }' \
        --set lma "node \"*@example.org\" { flows = {$rules} }"
    attach_in_order

    assert_tables \
        'lma: BID 1, 802.11, mag1, pref1 pref2' \
        'lma: BID 2, e-utran, mag2, pref1 pref3, off-link pref2' \
        'lma: flow y, active, BID 2' \
        'lma: flow z, active, BID 1' \
        'mag1: on-link pref1 pref2' 'mag1: routes pref1 pref2' \
        'mag2: on-link pref1 pref3, off-link pref2' 'mag2: routes pref1 pref2 pref3'
    assert_messages "${ATTACHMENTS[0]}" \
        'lma > mag1 PBA pref1, pref2, Attachment over a new interface, Accepted (0)' \
        "${ATTACHMENTS[2]}" \
        'lma > mag2 PBA pref1, pref3, off-link pref2, Attachment over a new interface, Accepted (0)'
    assert_travels "$Y" "$PREF2_MN1" wwan0

    pmip-lab detach mn1 mag2
    eventually assert_shows lma flows 'map(.state) == ["inactive", "active"]'
    assert_travels "$Y" "$PREF2_MN1" wlan0

    attach mn1 mag2
    assert_travels "$Y" "$PREF2_MN1" wwan0

    pmip-lab detach mn1 mag1 # the radio that owns pref2
    eventually assert_binding lma '.mag == "mag2"'
    assert_travels "$X" "$PREF1_MN1" wwan0
    assert_travels "$Y" "$PREF2_MN1" wwan0
    assert_travels "$Z" "$PREF2_MN1" wwan0

    attach mn1 mag1
    assert_travels "$Y" "$PREF2_MN1" wwan0
    assert_travels "$Z" "$PREF2_MN1" wlan0
    assert_binding mag1 ".prefixes | sort == [\"$PREF2\", \"$PREF1\"]"
}

# assert_downlink PORT JSON: the flow's frames on each radio, since the mark.
assert_downlink() {
    assert_json "$(radio_counts "$1")" ".down == $2"
}

# bats test_tags=deep
@test "a flow is told to its MAG, followed by its fragments, replicated, dropped and deleted" {
    flow_lab_up --set lma 'flow-linger = 1h' --set lma 'mag "mag1" { flow-information = true }'
    attach_in_order

    flow add y udp dst "$PREF2" dport "$Y" via 802.11 priority 7

    assert_travels "$Y" "$PREF2_MN1" wlan0
    counted='.fid == 1 and .priority == 7 and .packets_down >= 5 and .packets_up >= 5'
    assert_shows mag1 flows "length == 1 and (.[0] | $counted and (.selector | test(\"^udp .*dport $Y\")))"
    assert_shows lma flows ".[0] | $counted"

    # Only the first fragment has the port, and the prefix alone would lead to wwan0.
    on cn ip -6 route add "$PREF2" via 2001:db8:c::1 mtu 1280
    echo_flow "$PREF2_MN1" "$Y" --count 5 --size 4000
    run -0 frames 'ipv6.fraghdr && frame.interface_name contains "mn1"' frame.interface_name ipv6.src
    assert_equal "$(sort -u <<<"$output" | xargs)" "mn1-wlan0 $PREF2_MN1 mn1-wlan0 $CN"

    # Five packets and five end marks, each time.
    flow add z udp dst "$PREF2" dport "$Z" via mag1,mag2
    on cn pmip-traffic send "$PREF2_MN1" --port "$Z" --count 5
    eventually assert_downlink "$Z" '{wlan0: 10, wwan0: 10}'

    flow add x udp dport "$X" drop
    on cn pmip-traffic send "$PREF2_MN1" --port "$X" --count 5
    await_counter lma drop_flow 10
    assert_radios "$X" none

    flow del y
    assert_travels "$Y" "$PREF2_MN1" wwan0
    eventually assert_shows mag1 flows 'map(.fid) == [2]'
}

# bats test_tags=deep
@test "when the node decides, the LMA follows its uplink and takes no rule" {
    flow_lab_up --set lma 'node "*@example.org" { flow-control = "node" }' --set mn1 'flow-control = "node"'
    attach_in_order
    eventually assert_tables \
        'lma: BID 1, 802.11, mag1, pref1, off-link pref2' \
        'lma: BID 2, e-utran, mag2, pref2, off-link pref1' \
        'mag1: on-link pref1, off-link pref2' 'mag1: routes pref1 pref2' \
        'mag2: on-link pref2, off-link pref1' 'mag2: routes pref1 pref2'

    ctl mn1 flow add y udp dport "$Y" via wlan0
    echo_flow "$PREF2_MN1" "$Y" --count 1 # its echo tells the LMA

    assert_travels "$Y" "$PREF2_MN1" wlan0
    assert_travels "$X" "$PREF2_MN1" wwan0

    ctl mn1 flow move y wwan0
    echo_flow "$PREF2_MN1" "$Y" --count 1

    assert_travels "$Y" "$PREF2_MN1" wwan0
    run -1 flow add x udp via mag1
    assert_output --partial 'decides for itself'
}

# bats test_tags=deep
@test "a weak host with no pmip-lif takes a moved flow, and answers on the radio of its address" {
    flow_lab_up lif=0
    attach_in_order
    address=$(address_of mn1 wwan0)
    eventually on mn1 sh -c "ip address show wlan0 | grep $address"

    flow add y udp dst "$PREF2" dport "$Y" via mag1

    assert_travels "$Y" "$address" wlan0 wwan0
    assert_travels "$X" "$address" wwan0
}

# bats test_tags=deep
@test "in the hybrid model, a new prefix is assigned to the first interface too, and outlasts its own" {
    flow_lab_up --set lma 'node "*@example.org" { prefix-count = 2 }' \
        --set lma 'node "*@example.org" { shared-prefixes = 1 }'
    attach_in_order
    local address=${PREF3%::*}:0:ff:feaa:1
    eventually assert_reaches cn "$address"
    assert_travels "$X" "$address" wwan0
    ctl lma notify "$MN1" reregister
    await_counter lma refreshes 2

    ctl lma flow share "$MN1" "$PREF3" mag1

    assert_frame "$RA && frame.interface_name == \"mn1-wlan0\" && icmpv6.opt.prefix == ${PREF3%/*}"
    ctl lma notify "$MN1" reregister
    await_counter lma refreshes 4
    assert_tables \
        'lma: BID 1, 802.11, mag1, pref1 pref2 pref3' \
        'lma: BID 2, e-utran, mag2, pref1 pref3' \
        'mag1: on-link pref1 pref2 pref3' 'mag1: routes pref1 pref2 pref3' \
        'mag2: on-link pref1 pref3' 'mag2: routes pref1 pref3'
    run -1 ctl lma flow share "$MN1" "$PREF3" mag1
    assert_output --partial 'has the prefix already'

    pmip-lab detach mn1:wwan0

    eventually assert_shows_none mag2 bindings
    assert_travels "$X" "$address" wlan0
}

# bats test_tags=deep
@test "an interface that visits the MAG of another with its prefix leaves no binding behind" {
    lab_up everything family=ipv6 prefixes=shared multipath=off delegation=none lmas=1
    attach mn1:wlan0 mag1
    attach mn1:wwan0 mag2
    local address
    address=$(pmip-lab address mn1 wlan0)

    pmip-lab handover mn1:wlan0 mag2

    eventually assert_shows lma bindings 'map(select(.state == "registered") | .mag) == ["mag2"]'
    eventually assert_reaches cn "$address"
}
