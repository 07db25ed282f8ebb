#!/usr/bin/env bats
# The tunnel costs 40 bytes (RFC 5213 6.9.5, RFC 2473 7.1).

load helpers

# ping_of_size NODE SIZE ADDRESS: one IPv6 packet of this size, unfragmented.
ping_of_size() {
    assert_reaches "$1" -M 'do' -s $(($2 - 48)) "$3"
}

assert_node_mtu() {
    assert_equal "$(on mn1 cat /proc/sys/net/ipv6/conf/wlan0/mtu)" "$1"
}

@test "a full-size packet passes whole, and one byte more gets Packet Too Big" {
    lab_up handover
    attach mn1 mag1
    address=$(address_of mn1)
    assert_node_mtu 1460

    ping_of_size mn1 1460 "$CN"
    ping_of_size cn 1460 "$address"
    run -1 ping_of_size cn 1461 "$address"

    assert_output --partial 'Packet too big: mtu=1460'
    refute_frame ipv6.fraghdr
    # The sender has learnt, and fragments.
    assert_reaches cn -s 1452 "$address"
}

@test "on a path of 1280 bytes, the tunnel fragments so that 1280 bytes still pass" {
    lab_up handover
    pmip-lab impair core --mtu 1280
    attach mn1 mag1

    assert_node_mtu 1280
    ping_of_size mn1 1280 "$CN"
    assert_frame "$ON_CORE && ipv6.fraghdr"
}

@test "a narrow link beyond a router is discovered, and shows in the Router Advertisement" {
    cat >"$BATS_TEST_TMPDIR/routed.lab" <<-EOF
		host cn
		router middle
		lma lma $LMA 2001:db8:1000::/40
		mag mag1 2001:db8:200::2
		mobile mn1
		link internet cn=$CN/64 lma=2001:db8:c::1/64
		link core lma=$LMA/64 middle=2001:db8:100::ff/64
		link backhaul middle=2001:db8:200::ff/64 mag1=2001:db8:200::2/64
		radio mn1 wlan0 802.11 mag1
		route cn default via 2001:db8:c::1
		route lma 2001:db8:200::/64 via 2001:db8:100::ff
		route mag1 2001:db8:100::/64 via 2001:db8:200::ff
	EOF
    lab_up "$BATS_TEST_TMPDIR/routed.lab"
    pmip-lab impair core --mtu 1400
    attach mn1 mag1
    assert_node_mtu 1460

    run -1 ping_of_size mn1 1460 "$CN"

    assert_output --partial 'Packet too big: mtu=1360'
    eventually assert_node_mtu 1360
    assert_shows mag1 peers '.[0].tunnel_mtu == 1360'
    ping_of_size mn1 1360 "$CN"
}
