#!/usr/bin/env bats
# RFC 5213 6.10.3. forwarding.bats shows the default, which is off.

load helpers

@test "local routing bypasses the LMA, only between nodes that both allow it" {
    lab_up campus mags=1 nodes=3 --set mag1 'enable-mag-local-routing = true' \
        --set mag1 'node "mn3@example.org" { local-routing = false }'
    pmip-lab attach mn2 mag1
    pmip-lab attach mn3 mag1
    attach mn1 mag1
    eventually address_of mn2
    eventually address_of mn3

    assert_reaches mn1 "$(address_of mn2)"
    assert_reaches mn1 "$(address_of mn3)"
    assert_reaches mn1 "$CN"

    assert_equal "$(counter mag1 routed_locally)" 2
    refute_frame "$ON_CORE && ipv6.addr == $(address_of mn2)"
    assert_frame "$ON_CORE && ipv6.addr == $(address_of mn3)"
}
