#!/usr/bin/env bats
# IPv4 home addresses (RFC 5844 3), with Debian's DHCP clients and server.
# shellcheck disable=SC2154 # take_ipv4_lease sets lease

load helpers
load dhcp-helpers
load ipv4-helpers

ON_RADIO='frame.interface_name == "mn1-wlan0"'

setup_file() {
    need_tools busybox
}

# The node has never been without its lease.
assert_lease_kept() {
    run -0 pmip-lab dhcp mn1 log
    refute_output --regexp 'NAK|lease lost'
    assert_equal "$(ipv4_address_of mn1)" "$1"
    assert_reaches cn "$1"
}

# The client may miss a quick answer and go on to broadcast, so each request must have its own.
assert_unicast_renewal_answered() {
    local found
    found=$(frames "$ON_RADIO && dhcp.ip.client == $1 && !icmp" dhcp.option.dhcp ip.dst) || return
    [[ $found == "3 $ROUTER4"* && $(grep -c ^3 <<<"$found") == $(grep -c ^5 <<<"$found") ]] ||
        fail "the renewal went so: $found"
}

# bats test_tags=apparmor
@test "a DHCP lease survives a handover, and is renewed at the new MAG" {
    need_tools dhcpcd
    lab_up handover family=ipv4 --set 'mag*' 'dhcp-lease-time = 2h' \
        --set 'mag*' 'ipv4-name-servers = {"203.0.113.53", "203.0.113.54"}'
    attach mn1 mag1
    address=$(address_of mn1)
    assert_binding lma ".ipv4_address | startswith(\"$address\")"
    assert_reaches mn1 "$CN4"
    assert_reaches mn1 "$ROUTER4"

    move mn1 mag2
    assert_reaches cn "$address"
    pmip-lab stop mag1
    pmip-lab dhcp mn1 renew

    assert_lease_kept "$address"
    eventually assert_unicast_renewal_answered "$address"

    take_ipv4_lease
    run -0 echo "$lease"
    for line in "ip_address=$address" subnet_mask=255.255.255.0 "routers=$ROUTER4" \
        "dhcp_server_identifier=$ROUTER4" interface_mtu=1460 dhcp_lease_time=7200 \
        'domain_name_servers=203.0.113.53 203.0.113.54'; do
        assert_line "$line"
    done
}

# bats test_tags=apparmor
@test "dnsmasq behind the relay gives the home address, and renews it through another MAG" {
    need_tools dnsmasq
    lab_up handover family=ipv4 transport=ipv4 --set lma 'pool "home4" { dhcp = "relay" }' \
        --set lma 'node "mn1@example.org" { ipv4-pool = "home4" }' \
        --set lma 'node "mn1@example.org" { ipv4-address = "198.51.100.7" }' \
        --set 'mag*' "ipv4-dhcp-servers = {\"$LMA4\"}"
    start_dnsmasq lma --no-ping --dhcp-range=198.51.100.0,static,255.255.255.0,777 \
        --dhcp-host=02:00:00:aa:00:01,198.51.100.7 \
        --dhcp-option=option:router,"$ROUTER4" --dhcp-option=option:mtu,1480

    attach mn1 mag1
    assert_reaches mn1 "$CN4"
    move mn1 mag2
    pmip-lab dhcp mn1 renew

    assert_lease_kept 198.51.100.7
    assert_output --partial "obtained from $ROUTER4, lease time 777"
    run -0 frames "$ON_CORE && dhcp.option.dhcp == 5 && !icmp" ip.dst dhcp.ip.client
    assert_line "$MAG1_4 0.0.0.0"
    assert_line "$MAG2_4 198.51.100.7"
}

# bats test_tags=deep
@test "a node that attaches again while its renewal is unanswered keeps its address" {
    need_tools nft
    lab_up handover family=ipv4
    attach mn1 mag1
    address=$(address_of mn1)
    filter_packets mn1 input 'udp dport 68 drop'
    for mag in mag2 mag1 mag2; do
        pmip-lab detach mn1
        attach mn1 "$mag"
        assert_reaches cn "$address"
    done
    refute_frame 'dhcp.option.dhcp == 1 && dhcp.option.requested_ip_address'
    assert_lease_kept "$address"
}

# bats test_tags=deep
@test "either family of a dual-stack node is deregistered alone, and comes back" {
    lab_up handover family=dual --set 'mag*' 'max-update-rate = 100'
    attach mn1 mag1
    { read -r ipv4 && read -r ipv6; } < <(address_of mn1)
    assert_reaches cn "$ipv4"

    pmip-lab dhcp mn1 release

    for node in lma mag1; do
        eventually assert_binding "$node" '.ipv4_address == null and (.prefixes | length) == 1'
    done
    assert_unreachable cn "$ipv4"
    assert_reaches cn "$ipv6"

    pmip-lab dhcp mn1 renew
    ipv4=$(ipv4_address_of mn1)
    assert_reaches cn "$ipv4"
    pmip-lab ctl mag1 detach mn1@example.org --family ipv6

    eventually assert_binding lma '.ipv4_address != null and .prefixes == [] and .state == "registered"'
    assert_unreachable cn "$ipv6"
    assert_reaches cn "$ipv4"
    assert_shows lma counters '.registrations == 1'
}

# bats test_tags=deep
@test "daemons with an address of each family change their transport under a session" {
    lab_up handover family=ipv4 transport=ipv4 --no-start mag2 \
        --set lma "address = \"$LMA\"" --set lma "ipv4-address = \"$LMA4\"" \
        --set lma "mag \"mag1\" { address = \"$MAG1\" }" --set lma "mag \"mag1\" { ipv4-address = \"$MAG1_4\" }" \
        --set mag1 "address = \"$MAG1\"" --set mag1 "ipv4-address = \"$MAG1_4\"" \
        --set mag1 "lma \"lma\" { address = \"$LMA\" }" --set mag1 "lma \"lma\" { ipv4-address = \"$LMA4\" }" \
        --set mag1 'lma "lma" { transport = "ipv4" }'
    attach mn1 mag1
    address=$(address_of mn1)
    assert_binding lma ".care_of == \"$MAG1_4\""
    assert_reaches cn "$address"

    sed -i 's/transport = "ipv4"/transport = "ipv6"/' "$(pmip-lab config mag1)"
    pmip-lab ctl mag1 reload
    pmip-lab ctl lma notify mn1@example.org reregister

    eventually assert_binding lma ".care_of == \"$MAG1\""
    eventually assert_shows mag1 paths "map(.peer) == [\"$LMA\"]"
    assert_reaches cn "$address"
}

@test "two operators' nodes with one address are told apart by key, on one MAG and as they move" {
    lab_up two-operators encapsulation=ip "${PATIENT_HANDOVERS[@]}" "${READABLE[@]}"
    attach mn1 mag1
    attach mn2 mag1
    assert_equal "$(address_of mn1) $(address_of mn2)" '10.0.0.7 10.0.0.7'
    assert_shows lma counters '.pbu_rejected >= 2' # for lack of a key
    since=$EPOCHREALTIME

    # A node that heard the other's stream would report two.
    start_streams blue:mn1:10.0.0.7 red:mn2:10.0.0.7
    await_streams packets_in
    for node in mn1 mn2; do
        pmip-lab ctl mag1 handover "$node@example.org" mag2
        await_streams packets_out
        pmip-lab handover "$node" mag2
        eventually assert_unknown_at mag1 "$node"
        await_streams packets_in
    done
    await_settled mag2 mag1
    assert_streams_whole mn1 mn2

    run -0 tunnelled "$since"
    for way in "$LMA > "{"$MAG1","$MAG2"} {"$MAG1","$MAG2"}" > $LMA" "$MAG1 > $MAG2"; do
        for node in mn1 mn2; do
            assert_line "$way carries 10.0.0.7 in ipv6 gre key of $node@example.org"
        done
    done
    # Each node's packets reach its own server, and only that one listens.
    start_reflectors blue
    assert_probes mn1 "$CN4 100 not-ect df arrives as 100 not-ect"
    assert_probes mn2 "$CN4 100 not-ect df gets the error 'Connection refused'"
}

@test "the lab refuses a family, a transport or an encapsulation that cannot be" {
    while IFS='|' read -r parameter cause; do
        run -2 pmip-lab --name "test-$$" up handover "$parameter"
        assert_output --partial "$cause"
    done <<-'END'
		family=both|unknown family 'both'
		transport=udp|unknown transport 'udp'
		encapsulation=vxlan|unknown encapsulation 'vxlan'
		encapsulation=udp-gre|the encapsulation 'udp-gre' needs the transport ipv4
	END
}
