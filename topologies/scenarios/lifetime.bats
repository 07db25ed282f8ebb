#!/usr/bin/env bats
# How a binding is kept, and how it ends.

load helpers

# A refresh has a third of the lifetime to get through, so one that must succeed is given 8 s.

@test "refreshes keep a binding past its lifetime, and lose no packet" {
    lab_up handover --set mag1 'lifetime = 8s'
    attach mn1 mag1

    start_receiver mn1
    on cn pmip-traffic send "$(address_of mn1)" --rate 100 --duration 8.5s
    assert_report '.received == 850'

    assert_shows lma counters '.refreshes >= 1 and .registrations == 1 and .expiries == 0'
    # RFC 5213 6.9.1.3: handoff indicator 5, and the prefix by name
    assert_frame "$PBU && mip6.hi == 5 && mip6.bu.lifetime == 2 && mip6.nemo.mnp.pfl == 64"
}

@test "a detached node is deregistered, and its prefix returns to the pool" {
    lab_up handover --set lma 'min-delay-before-bce-delete = 500'
    attach mn1 mag1
    address=$(address_of mn1)
    assert_shows lma pools '.[0].used == 1'

    pmip-lab detach mn1

    eventually assert_no_binding lma
    eventually assert_no_binding mag1
    assert_shows lma pools '.[0].used == 0'
    assert_shows lma counters '.deregistrations == 1'
    assert_frame "$PBA && mip6.ba.status == 0 && mip6.ba.lifetime == 0"
    dropped=$(counter lma drop_no_binding)
    assert_unreachable cn "$address"
    await_counter lma drop_no_binding $((dropped + 1))
    refute_frame "$ON_CORE && icmpv6.type == 128"
}

@test "a binding expires at both ends when no refresh gets through, and returns when one does" {
    lab_up handover --set mag1 'lifetime = 4s'
    attach mn1 mag1
    address=$(address_of mn1)

    filter_packets lma input "$SIGNALLING drop"

    await_counter lma expiries 1
    await_counter mag1 expiries 1
    eventually assert_no_binding lma
    eventually assert_shows_none mag1 paths
    assert_unreachable cn "$address"

    unfilter_packets lma
    eventually assert_binding mag1 '.state == "registered"'
    eventually on mn1 ping -c 1 -W 1 "$CN"
}

# RFC 5213 6.13
@test "a probed node is refreshed while it answers, and deregistered once it is silent" {
    lab_up handover --set mag1 'lifetime = 8s' --set mag1 'access "mn1-wlan0" { presence = "probe" }'
    attach mn1 mag1
    await_counter lma refreshes 1
    assert_shows mag1 counters '.probes_sent >= 1'

    filter_packets mn1 output drop

    eventually assert_no_binding mag1
    assert_shows mag1 links '.[0].carrier'
    assert_frame "$PBU && mip6.bu.lifetime == 0"
    eventually assert_shows_none lma paths
}
