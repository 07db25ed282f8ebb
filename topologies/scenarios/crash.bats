#!/usr/bin/env bats
# What each extension has set up outlives kill -9, and what a daemon leaves in the kernel.
# shellcheck disable=SC2153,SC2154 # the helpers have the constants and set the variables

load helpers
load crash-helpers
load flow-helpers
load figure-helpers

assert_flows_as_steered() {
    await_reached "$PREF1_MN1" "$PREF2_MN1" &&
        assert_travels "$X" "$PREF1_MN1" wwan0 &&
        assert_travels "$Y" "$PREF2_MN1" wlan0 &&
        assert_travels "$Z" "$PREF2_MN1" wwan0 &&
        assert_equal "$(show lma flows 'map([.name, .fid, .state, .via])')" "$1"
}

# bats test_tags=deep
@test "the operator's added, moved and deleted flows stay so across a kill of each daemon" {
    flow_lab_up --set lma 'flow-linger = 0s' --set lma 'mag "mag1" { flow-information = true }'
    attach_in_order
    flow add x udp dst "$PREF1" dport "$X" via mag2
    flow add y udp dst "$PREF2" dport "$Y" via mag2
    flow add z udp dst "$PREF2" dport "$Z" via mag1
    flow move y mag1
    flow del z
    flows=$(show lma flows 'map([.name, .fid, .state, .via])')

    crash lma
    revive lma
    assert_flows_as_steered "$flows"

    crash mag1
    revive mag1
    eventually assert_binding mag1 ".state == \"registered\" and .off_link == [\"$PREF2\"]"
    assert_flows_as_steered "$flows"

    flow move x mag1
    assert_travels "$X" "$PREF1_MN1" wlan0
}

@test "both paths, their GRE keys and a delegated prefix outlive a kill of either end" {
    load multipath-helpers
    local paths='map([.prefix, .peer, .label, .encapsulation, .key_in, .key_out]) | sort'
    multipath_up
    start_mag lte0 wlan0
    start_server
    before=$(show lma paths "$paths")
    assert_json "$before" 'length == 4 and all(.[3] == "gre-key")'
    updates=$(counter mag1 pbu_sent)

    # The LMA needs no word from the MAG, which goes on with the keys that it has.
    crash lma
    revive lma
    send_flow mn1 9001
    send_flow mn1 9002
    assert_equal "$(show lma paths "$paths")" "$before"
    assert_equal "$(counter mag1 pbu_sent)" "$updates"

    crash mag1
    start_mag lte0 wlan0
    send_flow mn1 9001
    send_flow mn1 9002
    assert_equal "$(show lma paths "$paths | map(.[:4])")" "$(jq --compact-output 'map(.[:4])' <<<"$before")"
    assert_uplinks '9001 lte0' '9002 wlan0'
}

# bats test_tags=deep
@test "the host behind a silent mobile router is reached again after a kill of either daemon" {
    lab_up mobile-router delegation=static
    attach mn1 mag1
    prefix=$(show lma bindings '.[0].delegated[0]')
    host=${prefix%/*}2
    on mn1 ip route add "${prefix%/*}/64" dev lan
    on lfn ip address add "$host/64" dev lan nodad
    await_reached "$host"

    for daemon in lma mag1; do
        crash "$daemon"
        revive "$daemon"
        await_reached "$host"
        assert_binding "$daemon" ".delegated == [\"$prefix\"]"
    done
}

# The routes and rules of both families, without the kernel's own for its interfaces.
routing_of() {
    # shellcheck disable=SC2016 # for the node's shell
    on "$1" sh -c 'for family in -4 -6; do ip $family rule; ip $family route show table all; done' |
        grep -v 'proto kernel'
}

# bats test_tags=deep
@test "after a kill, a MAG clears what it had for a node that has left, and the LMA a pool that is gone" {
    lab_up "$CROWD" --set lma 'pool "spare" { prefix = "10.0.0.0/24" }' --set lma 'pool "spare" { table = 100 }'
    attach mn1 mag1
    with_one=$(routing_of mag1)
    attach mn2 mag1
    mapfile -t hosts < <(address_of mn1 && address_of mn2)

    crash mag1
    assert_regex "$(routing_of mag1)" "${hosts[2]} dev mn2-wlan0 table 5212"
    pmip-lab detach mn2
    revive mag1
    eventually assert_shows lma bindings 'map(.state) | sort == ["deregistered", "registered"]'
    eventually assert_binding mag1 '.state == "registered"'
    assert_equal "$(routing_of mag1 | sort)" "$(sort <<<"$with_one")"

    crash lma
    assert_regex "$(routing_of lma)" 'lookup 100'
    sed -i '/^pool "spare"/d' "$(pmip-lab config lma)"
    revive lma
    refute_regex "$(routing_of lma)" '(lookup|table) 100'

    attach mn2 mag2
    await_reached "${hosts[@]}"
}

# kernel_of NODE: all that a daemon could change. The bridge and netfilter settings are the host's.
kernel_of() {
    # shellcheck disable=SC2016 # for the node's shell
    pmip-lab exec "$1" sh -c 'ip -oneline link; ip -oneline address; ip xfrm policy 2>&1; nft list ruleset
        for family in -4 -6; do ip $family rule; ip $family route show table all; done
        grep -rs "" /proc/sys/net/ipv4/conf /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv6/conf' | sort
}

# assert_kernel NODE SNAPSHOT
assert_kernel() {
    local difference
    difference=$(diff <(echo "$2") <(kernel_of "$1")) ||
        fail "the kernel of $1 was (<) and is (>):"$'\n'"$difference"
}

link_is_ready() {
    [[ $(on mag1 ip -6 address show dev mn1-wlan0 scope link -tentative) ]]
}

# bats test_tags=deep
@test "SIGTERM leaves links, addresses, routes, rules and kernel settings as they were found" {
    can_check 'the nftables rules after SIGTERM' nft || true
    local -A found
    lab_up "$CROWD" nodes=1 --no-start '*' \
        --set lma 'pool "spare" { prefix = "10.0.0.0/24" }' --set lma 'pool "spare" { table = 100 }'
    pmip-lab attach mn1 mag1
    eventually link_is_ready
    for daemon in lma mag1; do
        found[$daemon]=$(kernel_of "$daemon")
        revive "$daemon"
    done
    attach mn1 mag1
    mapfile -t hosts < <(address_of mn1)
    await_reached "${hosts[@]}"

    for daemon in lma mag1; do
        refute assert_kernel "$daemon" "${found[$daemon]}"
        pmip-lab stop "$daemon"
        assert_kernel "$daemon" "${found[$daemon]}"
    done

    # A clean stop loses no binding either.
    revive lma
    revive mag1
    await_reached "${hosts[@]}"
    assert_restart_counter lma 0
    assert_restart_counter mag1 0
}
