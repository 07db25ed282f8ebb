#!/usr/bin/env bats
# A MAG whose WLAN uplink is behind a NAT that translates ports (RFC 8278 1).

load helpers
load flow-helpers
load crash-helpers
load multipath-helpers

export IN_UDP_TUNNEL=data

nat_up() {
    need_tools nft
    multipath_up nat=1 --set lma 'mag "mag1" { nat-keepalive-interval = 1s }' \
        --set mag1 'initial-bindack-timeout =' "$@"
}

wlan_path() {
    show "$1" paths "map(select(.label == 9))[0].$2"
}

# The flow to port 9002 prefers the WLAN path. Its answers must come back that way too.
assert_wlan_carries() {
    local before
    before=$(wlan_path mag1 packets_in) && send_flow mn1 9002 || return
    assert_shows mag1 paths "map(select(.label == 9))[0].packets_in >= $before + 10"
}

# rebind ADDRESS PORTS: the NAT forgets its mappings, which is what a new conntrack zone amounts to.
rebind() {
    zone=$((${zone-0} + 1))
    on wlan nft -f - <<END
flush ruleset
table ip nat {
    chain zones { type filter hook prerouting priority raw; ct zone set $zone; }
    chain outside { type nat hook postrouting priority srcnat; oifname "core" ip protocol udp snat to $1:$2 random; }
}
END
}

@test "a path behind a NAT carries traffic both ways, also after the NAT has changed its ports" {
    nat_up
    start_mag lte0 wlan0
    start_server
    assert_shows lma paths 'map(select(.label == 9))[0] | .peer == "192.0.2.9" and .nat and .technology == "802.11"'
    assert_wlan_carries

    rebind 192.0.2.9 600-699
    eventually assert_shows lma paths 'map(select(.label == 9))[0].port | . >= 600 and . <= 699'
    await_paths lte0 wlan0
    assert_wlan_carries

    # Each heartbeat of the MAG has measured the round trip, which the table shows in seconds.
    assert_regex "$(pmip-lab ctl mag1 show paths)" ' 9 +up +[0-9]+\.[0-9]{6} '
}

# bats test_tags=deep
@test "a path behind a NAT outlives a restart of either daemon, and a new public address" {
    nat_up --set mag1 'wan "wlan0" { encapsulation = "udp" }' --set lma 'heartbeat-interval = 200ms' \
        --set lma 'mag "mag1" { wan-addresses = {"2001:db8:11::/64", "192.0.2.8/30"} }'
    start_mag lte0 wlan0
    start_server
    port=$(wlan_path lma port)

    crash lma
    revive lma
    assert_equal "$(wlan_path lma port)" "$port"
    # The LMA's own requests get through the NAT.
    eventually assert_shows lma paths 'map(select(.label == 9))[0] | .state == "up" and .round_trip > 0'
    await_paths lte0 wlan0
    assert_wlan_carries

    crash mag1
    revive mag1
    await_paths lte0 wlan0
    assert_wlan_carries

    on wlan ip address add 192.0.2.10/26 dev core
    rebind 192.0.2.10 600-699
    eventually assert_shows lma paths 'map(select(.label == 9))[0].peer == "192.0.2.10"'
    await_paths lte0 wlan0
    assert_wlan_carries
}

# bats test_tags=deep
@test "a keepalive from the NAT's address moves no path unless it has the cookie" {
    nat_up
    start_mag lte0 wlan0
    start_server
    port=$(wlan_path lma port)

    printf '\0\x3b\0\x08stranger' | on wlan socat -u - UDP4-SENDTO:192.0.2.1:5437
    await_counter lma drop_wrong_peer 1

    assert_equal "$(wlan_path lma port)" "$port"
    assert_wlan_carries
}

# static_nat ENCAPSULATION: wlan maps the uplink's address to its own, both ways.
static_nat() {
    nat_up --set lma 'mag "mag1" { nat-traversal = false }' --set mag1 "wan \"wlan0\" { encapsulation = \"$1\" }"
    on wlan nft -f - <<END
flush ruleset
table ip nat {
    chain inward { type nat hook prerouting priority dstnat; ip daddr 192.0.2.9 dnat to 192.0.2.130; }
    chain outward { type nat hook postrouting priority srcnat; ip saddr 192.0.2.130 snat to 192.0.2.9; }
}
END
    start_mag lte0 wlan0
    start_server
}

# bats test_tags=deep
@test "a path in UDP crosses a static NAT without nat-traversal" {
    static_nat udp
    assert_wlan_carries
}

# bats test_tags=deep
@test "a path without UDP crosses a static NAT without nat-traversal" {
    static_nat ip
    assert_wlan_carries
    assert_logged lma 'unless the NAT is a static one'
}

# bats test_tags=deep
@test "without nat-traversal a path with other ports is refused, both logs say why, and the other path serves" {
    nat_up --set lma 'mag "mag1" { nat-traversal = false }'
    start_mag lte0
    eventually assert_logged lma "192.0.2.130 .* is behind a NAT: .*nat-traversal = true"
    eventually assert_logged mag1 "BID 2 is refused because it is behind a NAT: .*nat-traversal"

    await_paths lte0
    start_server
    send_flow mn1 9002
    assert_uplinks '9002 lte0'
}
