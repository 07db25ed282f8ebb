#!/usr/bin/env bats
# What the tunnel carries and what it refuses. Both nodes stay on mag1.

load helpers

MN1=2001:db8:a:1:0:ff:feaa:1 MN1_HEX=20010db8000a0001000000fffeaa0001
MN2=2001:db8:a:2:0:ff:feaa:2 CN_HEX=20010db8000c00000000000000000002

setup_file() {
    lab_up campus mags=2 nodes=2 \
        --set lma 'node "mn1@example.org" { prefixes = {"2001:db8:a:1::/64"} }' \
        --set lma 'node "mn2@example.org" { prefixes = {"2001:db8:a:2::/64"} }'
    pmip-lab attach mn2 mag1
    attach mn1 mag1
    eventually address_of mn2
}

# mn1 sends three packets from an address that is not its own.
assert_spoofing_fails() {
    local before
    before=$(counter mag1 drop_spoofed_source)
    on mn1 ip address add "$1/128" dev wlan0 nodad
    on mn1 pmip-traffic send "$CN" --source "$1" --count 3
    on mn1 ip address delete "$1/128" dev wlan0

    await_counter mag1 drop_spoofed_source $((before + 3))
    assert_reaches mn1 "$CN"
    run -0 frames "udp && ipv6.src == $1" frame.interface_name
    assert_equal "$(sort -u <<<"$output")" mn1-wlan0
}

# tunnel_packet FROM TO LABEL SOURCE DESTINATION: an empty packet with this flow label, tunnelled.
tunnel_packet() {
    send_raw "$1" "$2" 41 "6000000$3 0000 3b 40 $4 $5"
}

# Runs a command where the links' bridges are: with the lab's first process.
on_links() {
    on lma nsenter --target 1 --net "$@"
}

# assert_ecn_arrives FROM TO ADDRESS CLASS FIELD
assert_ecn_arrives() {
    start_receiver "$2"
    on "$1" pmip-traffic send "$3" --count 5 --traffic-class "$4"
    assert_report ".streams[0].ecn.$5 == 5"
}

# RFC 5213 6.10.5
@test "a source outside the node's prefix is dropped" {
    assert_spoofing_fails 2001:db8:bad::1
}

@test "a source that belongs to another node on the same MAG is dropped" {
    assert_spoofing_fails 2001:db8:a:2::bad
}

@test "the LMA takes a node's packets only from the MAG that holds its binding" {
    tunnel_packet mag2 "$LMA" 1 "$MN1_HEX" "$CN_HEX"
    await_counter lma drop_wrong_peer 1
    tunnel_packet mag1 "$LMA" 2 "$MN1_HEX" "$CN_HEX"
    assert_reaches mn1 "$CN"

    run -0 frames "$ON_INTERNET && ipv6.nxt == 59 && ipv6.src == $MN1 && !icmpv6" ipv6.flow
    assert_output --regexp '^0x0*2$'
}

@test "a MAG takes a node's packets only from its LMA" {
    tunnel_packet mag2 "$MAG1" 3 "$CN_HEX" "$MN1_HEX"
    await_counter mag1 drop_wrong_peer 1
    tunnel_packet lma "$MAG1" 4 "$CN_HEX" "$MN1_HEX"
    assert_reaches cn "$MN1"

    run -0 frames 'frame.interface_name == "mn1-wlan0" && ipv6.nxt == 59 && !icmpv6' ipv6.flow
    assert_output --regexp '^0x0*4$'
}

# RFC 5213 5.6.3
@test "ECT is copied to the outer header" {
    assert_ecn_arrives cn mn1 "$MN1" 1 ect1
    assert_ecn_arrives mn1 cn "$CN" 2 ect0

    run -0 frames "$ON_CORE && udp && !icmpv6 && ipv6.tclass.ecn > 0" ipv6.tclass.ecn
    assert_equal "$(sort -u <<<"$output")" $'1,1\n2,2'
}

@test "congestion in the tunnel marks ECN-capable packets, and no others" {
    need_tools nft-set
    # Linux 7.3 ignores `ip6 ecn set ce` in a bridge, so the first two bytes are written whole.
    on_links nft 'table bridge congestion { chain in { type filter hook prerouting priority 0;
        ip6 nexthdr 41 @nh,0,16 set 0x6030; }; }'

    assert_ecn_arrives cn mn1 "$MN1" 2 ce
    assert_ecn_arrives mn1 cn "$CN" 1 ce
    assert_ecn_arrives cn mn1 "$MN1" 0 not_ect

    on_links nft delete table bridge congestion
}

# RFC 5213 6.10.3
@test "two nodes on one MAG talk through the LMA" {
    assert_reaches mn1 "$MN2"

    run -0 frames "$ON_CORE && icmpv6.type == 128 && ipv6.dst == $MN2" ipv6.dst
    assert_output "$LMA,$MN2"$'\n'"$MAG1,$MN2"
    assert_equal "$(counter mag1 routed_locally)" 0
}
