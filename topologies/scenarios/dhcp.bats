#!/usr/bin/env bats
# Addresses from DHCPv6, relayed by whichever MAG the node is on (RFC 5213 6.11).

load helpers
load dhcp-helpers

has_router_and_link_local() {
    has_link_local && [[ $(on mn1 ip -6 route show default) ]]
}

# bats test_tags=apparmor
@test "a DHCPv6 server sees the same link, and gives the same address, through both MAGs" {
    need_tools dhcpcd dnsmasq
    lab_up handover --set 'mag*' "dhcp-servers = {\"$CN\"}"
    for mag in mag1 mag2; do
        on "$mag" ip route replace "$CN" via "$LMA"
    done
    on cn ip route replace 2001:db8:100::/64 via 2001:db8:c::1
    start_dnsmasq cn --dhcp-range=2001:db8:1000::100,2001:db8:1000::1ff,64

    pmip-lab attach mn1 mag1
    eventually has_router_and_link_local
    first=$(take_ipv6_address)
    assert_regex "$first" '^2001:db8:1000::1[0-9a-f]{2}$'
    on mn1 ip address add "$first/128" dev wlan0 nodad
    assert_reaches mn1 "$CN"

    pmip-lab handover mn1 mag2 --wait
    assert_equal "$(take_ipv6_address)" "$first"
    assert_reaches mn1 "$CN"
    assert_shows mag2 counters '.dhcp_relayed >= 4'
    await_counter mag2 ra_sent 1
    refute_frame "$RA && (icmpv6.nd.ra.flag.m == 0 || icmpv6.opt.prefix.flag.a == 1)"
}
