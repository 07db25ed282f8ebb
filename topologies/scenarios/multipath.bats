#!/usr/bin/env bats
# A MAG with two uplinks (RFC 8278), with real traffic from the hosts behind it.
# shellcheck disable=SC2154 # `send_flow` sets `report`

load helpers
load flow-helpers
load multipath-helpers

@test "RFC 8278 Figures 1 and 2: LTE and then WLAN are registered, and four flows take their tunnels" {
    multipath_up
    on mn2 ip link set lan0 down
    start_mag lte0 wlan0
    on mn2 ip link set lan0 up
    await_host mn2
    assert_binding lma '.delegated == ["2001:db8:d000::/56"]'
    assert_regex "$(address_of mn1) $(address_of mn2)" '^2001:db8:d000::[^ ]+ 2001:db8:d000::[^ ]+$'

    assert_call_flow 'lte0 PBU :: MAG-NAI MMB 1' 'lte0 PBA 2001:db8:1000:: MMB 1' \
        'wlan0 PBU 2001:db8:1000:: MAG-NAI MMB 2' 'wlan0 PBA 2001:db8:1000:: MMB 2' \
        'lan0 RA 2001:db8:d000::'

    # Eight source ports each, which no hash would put on the right paths by chance.
    start_server
    send_flow mn1 9001 --streams 8
    send_flow mn1 9002 --streams 8
    send_flow mn2 9003 --streams 8
    send_flow mn2 9004
    assert_uplinks '9001 lte0' '9002 wlan0' '9003 lte0' '9004 lte0' '9004 wlan0'
}

# bats test_tags=deep
@test "weights of 3:1 give 3:1 within 2% both ways, and unequal delays reorder nothing" {
    multipath_up --set '*' "$CPE { weights = {\"9:3\", \"11:1\"} }"
    pmip-lab impair lte0 --delay 50ms
    start_mag lte0 wlan0
    start_server
    for size in 1200 64 500; do
        send_flow mn1 9004 --count 200 --size "$size"
        assert_json "$report" '.reordered == 0'
    done
    stop_receiver
    wait "$receiver" || true # it has heard fewer streams than it had room for
    assert_json "$(<"$SCRATCH/report")" '.received == 600 and .reordered == 0'

    bytes=$(uplink_packets | jq --raw-input --null-input --compact-output \
        'reduce (inputs / " ") as $p ({}; .[$p[1]][$p[2]] += ($p[3] | tonumber))')
    assert_json "$bytes" '[.up, .down] | all(.wlan0 / .lte0 | . >= 2.94 and . <= 3.06)'

    # The order is the daemons' doing: the packets reached the LMA in another.
    arrivals=$(frames "$ON_CORE && gre.sequence_number && ipv6.dst == $LMA" gre.sequence_number)
    assert_not_equal "$arrivals" "$(sort -n <<<"$arrivals")"
}

unplug() {
    pmip-lab unplug mag1 "$1"
}

plug() {
    pmip-lab plug mag1 "$1"
}

@test "TCP transfers survive the loss of either path's carrier, and the path comes back" {
    # An update may be lost while a neighbour is resolved again. No heartbeat comes to help.
    multipath_up "${TRANSFER_RULES[@]}" --set '*' 'reorder-time =' --set mag1 'initial-bindack-timeout ='
    start_mag lte0 wlan0
    start_transfers
    assert_survives_loss unplug plug
}

swallow() {
    pmip-lab impair "$1" --loss 100%
}

let_pass() {
    pmip-lab impair "$1" --clear
}

# A stall may silence a sound path for a moment, so this asserts only where things come to rest.
# bats test_tags=deep
@test "TCP transfers survive a silent black hole on either path, and the path comes back" {
    multipath_up "${TRANSFER_RULES[@]}" --set '*' 'reorder-time =' --set mag1 'initial-bindack-timeout =' \
        --set '*' 'heartbeat-interval = 200ms'
    start_mag lte0 wlan0
    start_transfers
    assert_survives_loss swallow let_pass
}

flows_follow_rules() {
    mark_radios
    send_flow mn1 9001 --streams 8 && send_flow mn1 9002 --streams 8 &&
        assert_uplinks '9001 lte0' '9002 wlan0'
}

# assert_steered LTE-ADDRESS WLAN-ADDRESS: the MAG may learn of its new paths after the LMA.
assert_steered() {
    eventually assert_shows lma paths \
        "map([.peer, .encapsulation]) | unique == [[\"$1\", \"udp\"], [\"$2\", \"gre-key\"]]" &&
        eventually flows_follow_rules
}

# bats test_tags=deep
@test "rules sent as RFC 6089 flows steer paths of different families and modes, through a change of address" {
    multipath_up --set lma "$CPE { path-rules = }" --set mag1 "$CPE { send-path-rules = true }" \
        --set mag1 "$CPE { path-rules = {\"one udp sport 9001 via 11,9\", \"two udp sport 9002 via 9,11\"} }" \
        --set mag1 'wan "lte0" { transport = "ipv4" }' --set mag1 'wan "lte0" { encapsulation = "udp" }' \
        --set mag1 'initial-bindack-timeout ='
    start_mag lte0 wlan0
    start_server
    assert_steered 192.0.2.66 2001:db8:9::2

    on mag1 ip -batch - <<'END'
address add 192.0.2.77/26 dev lte0
address delete 192.0.2.66/26 dev lte0
address delete 2001:db8:9::2/64 dev wlan0
address add 2001:db8:9::77/64 dev wlan0 nodad
END
    assert_steered 192.0.2.77 2001:db8:9::77
}

# bats test_tags=deep
@test "after status 180 the MAG has one path at a time" {
    multipath_up --set lma "$CPE { multipath = false }"
    pmip-lab start mag1 3>&-
    await_host mn1
    start_server
    send_flow mn1 9002
    send_flow mn1 9004
    assert_uplinks '9002 lte0' '9004 lte0'
    assert_call_flow 'lte0 PBU :: MAG-NAI MMB 1' 'lte0 PBA status 180' \
        'lte0 PBU ::' 'lte0 PBA 2001:db8:1000::' 'lan0 RA 2001:db8:d000::'

    unplug lte0
    eventually assert_shows lma paths 'map(.peer) | unique == ["2001:db8:9::2"]'
    eventually assert_reaches mn1 -W 1 "$CN"
    mark_radios
    send_flow mn1 9001
    assert_uplinks '9001 wlan0'
}

assert_lan_mtu() {
    assert_equal "$(on mn1 cat /proc/sys/net/ipv6/conf/lan0/mtu)" "$1"
}

# bats test_tags=deep
@test "a Packet Too Big on the uplink without the preferred route lowers the advertised MTU" {
    # The kernel may note the MTU on the route over lte0, whose tunnel has the smaller header.
    multipath_up --set '*' "$CPE { path-rules = {\"pings proto 58 via 9\"} }" \
        --set mag1 'wan "lte0" { encapsulation = "ip" }'
    on wlan ip link set core mtu 1400
    start_mag lte0 wlan0
    assert_lan_mtu 1452

    run -1 assert_reaches mn1 -M 'do' -s 1400 "$CN"

    assert_output --partial 'Packet too big: mtu=1352'
    eventually assert_lan_mtu 1352
}

# bats test_tags=deep
@test "a packet of 1280 bytes crosses an uplink without the preferred route in fragments" {
    multipath_up --set '*' "$CPE { path-rules = {\"pings proto 58 via 9\"} }"
    on wlan ip link set core mtu 1280
    # The LMA's own link is as narrow, so that its answers are fragmented from the start.
    on lma ip link set core mtu 1280
    start_mag lte0 wlan0

    eventually assert_reaches mn1 -M 'do' -s 1232 "$CN"
}

# bats test_tags=deep
@test "a flow that waits for a multipath MAG flows when the node attaches there, beside sent rules" {
    cat >"$BATS_TEST_TMPDIR/two-radios.lab" <<END
host cn
lma lma $LMA 2001:db8:1000::/40
mag mag1 2001:db8:100::2
mag mag2 2001:db8:100::3
mobile mn1
link internet cn=$CN/64 lma=2001:db8:c::1/64
link core lma=$LMA/64 mag1=2001:db8:100::2/64 mag2=2001:db8:100::3/64
radio mn1 wwan0 e-utran mag1
radio mn1 wlan0 802.11 mag2
lif mn1
route cn default via 2001:db8:c::1
setting mag1 'access "mn1-wwan0" { handoff = "new-interface" }'
setting mag2 'access "mn1-wlan0" { handoff = "new-interface" }'
setting mag2 'wan "core" { technology = "802.3" }'
setting mag2 'wan "core" { label = 1 }'
for one in 'multipath = true' 'send-path-rules = true' 'path-rules = {"web tcp sport 80 via 1"}'; do
    setting mag2 "node \"mn1@example.org\" { \$one }"
done
END
    lab_up "$BATS_TEST_TMPDIR/two-radios.lab"
    attach mn1:wwan0 mag1
    address=$(address_of mn1 wwan0)
    pmip-lab ctl lma flow add mn1@example.org pings proto 58 via 802.11

    attach mn1:wlan0 mag2

    eventually assert_shows lma flows '.[0].state == "active"'
    assert_reaches cn "$address"
    assert_counted mag2 decapsulated 1
    assert_equal "$(counter mag2 drop_no_binding) $(counter mag2 path_rules_refused)" '0 0'
}
