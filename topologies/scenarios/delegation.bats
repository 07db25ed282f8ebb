#!/usr/bin/env bats
# A mobile router with a real DHCPv6 client (RFC 7148), and an LMA's restart (RFC 5847 3.2).

load helpers

has_link_local() {
    [[ $(on mn1 ip -6 address show dev wlan0 scope link -tentative) ]]
}

# The client keeps running, and notes each event with its prefix.
start_client() {
    cat >"$SCRATCH/hook" <<END
#!/bin/sh
echo "\$reason \$new_ip6_prefix" >>"$SCRATCH/events"
END
    chmod +x "$SCRATCH/hook"
    eventually has_link_local
    pmip-lab exec mn1 dhclient -6 -P -d -D LL -cf /dev/null -sf "$SCRATCH/hook" --no-pid \
        -lf "$SCRATCH/leases" wlan0 &>"$SCRATCH/client.log" 3>&- &
}

# Sets `prefix` to the delegated one, and `host` to the address that lfn is given in it.
number_lan() {
    eventually grep -qs '^BOUND6 .' "$SCRATCH/events"
    prefix=$(awk '$1 == "BOUND6" { print $2; exit }' "$SCRATCH/events")
    host=${prefix%/*}2
    on mn1 ip route add "${prefix%/*}/64" dev lan
    on lfn ip address add "$host/64" dev lan nodad
}

assert_delegated_at() {
    assert_binding "$1" ".delegated == [\"$prefix\"]"
}

@test "a router gets its prefix from the MAG, keeps it across a handover, and renews it there" {
    lab_up mobile-router --set 'mag*' 'dhcp-lease-time = 6s'
    attach mn1 mag1
    start_client
    number_lan
    assert_regex "$prefix" '^2001:db8:d0[0-9a-f:]+/56$'
    assert_delegated_at lma
    assert_reaches cn "$host"

    move mn1 mag2
    assert_delegated_at mag2
    assert_reaches cn "$host"
    : >"$SCRATCH/events"
    eventually grep -qx "RENEW6 $prefix" "$SCRATCH/events"
}

@test "a relaying MAG registers the prefix that a real server delegates" {
    lab_up mobile-router delegation=relay
    cat >"$SCRATCH/server.conf" <<END
subnet6 2001:db8:100::/64 {}
subnet6 2001:db8:1000::/40 { prefix6 2001:db8:d000:700:: 2001:db8:d000:700:: /56; }
END
    touch "$SCRATCH/server.leases"
    pmip-lab exec lma dhcpd -6 -d --no-pid -cf "$SCRATCH/server.conf" \
        -lf "$SCRATCH/server.leases" core &>"$SCRATCH/server.log" 3>&- &
    eventually grep -q 'Server starting service' "$SCRATCH/server.log"

    # Behind a relay, a node forms no global address of its own, and this one asks for none.
    pmip-lab attach mn1 mag1
    eventually assert_binding mag1 '.state == "registered"'
    start_client
    number_lan
    assert_equal "$prefix" 2001:db8:d000:700::/56
    assert_delegated_at lma
    assert_reaches cn "$host"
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
