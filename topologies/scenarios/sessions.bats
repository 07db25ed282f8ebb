#!/usr/bin/env bats
# More than one session: of one node, and at more than one LMA.

load helpers

has_addresses() {
    run -0 address_of "$1" && ((${#lines[@]} == $2))
}

# RFC 5213 5.4
@test "a multihomed node has a session and a prefix on each interface" {
    lab_up multihoming
    attach mn1 mag1
    attach mn1 mag2
    wlan=$(address_of mn1 wlan0) wwan=$(address_of mn1 wwan0)

    assert_shows lma bindings '(map(.mag) | sort) == ["mag1", "mag2"] and
        (map(.node) | unique | length) == 1 and (map(.prefixes[]) | unique | length) == 2'
    start_receiver mn1 --streams 2
    on cn pmip-traffic send "$wlan" --id 1 --count 50
    on cn pmip-traffic send "$wwan" --id 2 --count 50
    assert_report '.streams | sort_by(.id) | map(.interfaces) == [{wlan0: 50}, {wwan0: 50}]'
    assert_reaches mn1 -I wlan0 "$CN"

    pmip-lab detach mn1 mag1

    eventually assert_shows lma bindings 'map(select(.state == "registered").mag) == ["mag2"]'
    assert_reaches mn1 -I wwan0 "$CN"
}

@test "one MAG serves nodes of two LMAs, chosen by realm" {
    lab_up two-lmas
    pmip-lab attach mn2 mag1
    attach mn1 mag1
    eventually address_of mn2

    assert_binding lma1 '.node == "mn1@example.org" and (.prefixes[0] | test("^2001:db8:10"))'
    assert_binding lma2 '.node == "mn2@example.net" and (.prefixes[0] | test("^2001:db8:20"))'
    assert_reaches mn1 "$(address_of mn2)"

    pmip-lab handover mn2 mag2 --wait

    assert_binding lma1 '.mag == "mag1"'
    assert_binding lma2 '.mag == "mag2"'
    assert_reaches mn2 "$(address_of mn1)"
}

@test "a session with two prefixes carries both through a handover" {
    lab_up handover --set lma 'node "*@example.org" { prefix-count = 2 }'
    attach mn1 mag1
    eventually has_addresses mn1 2

    pmip-lab handover mn1 mag2 --wait

    run -0 address_of mn1
    assert_equal "${#lines[@]}" 2
    for address in "${lines[@]}"; do
        assert_reaches cn "$address"
    done
}
