#!/usr/bin/env bats
# The ways in which a MAG learns that a node has come.

load helpers

@test "carrier attaches a node, which gets its prefix and reaches the correspondent" {
    lab_up handover --set lma 'node "mn1@example.org" { prefixes = {"2001:db8:a:1::/64"} }'
    assert_no_binding lma

    attach mn1 mag1

    assert_equal "$(address_of mn1)" 2001:db8:a:1:0:ff:feaa:1
    assert_binding lma ".node == \"mn1@example.org\" and .care_of == \"$MAG1\""
    assert_binding mag1 '.state == "registered" and .prefixes == ["2001:db8:a:1::/64"]'
    start_receiver mn1
    on cn pmip-traffic send "$(address_of mn1)" --count 100
    assert_report '.received == 100 and .streams[0].interfaces == {wlan0: 100}'
    assert_reaches mn1 "$CN"

    # RFC 5213 6.9.1.1, and 6.9.3 with the addresses of RFC 6543
    assert_frame "$PBU && mip6.bu.p_flag == 1 && mip6.bu.a_flag == 1 && mip6.att == 4 &&
        mip6.mnid.identifier == \"mn1@example.org\" && mip6.nemo.mnp.mnp == :: && mip6.options.ts"
    assert_frame "$PBA && mip6.ba.status == 0 && mip6.nemo.mnp.mnp == 2001:db8:a:1::"
    assert_frame "$RA && ipv6.src == fe80::200:5eff:fe00:5213 && eth.src == 00:00:5e:00:52:13"
    assert_frame "$ON_CORE && ipv6.nxt == 41 && ipv6.src == $LMA && ipv6.dst == $MAG1 && udp"
}

@test "a node is known by its first frame" {
    lab_up handover --set mag1 'access "mn1-wlan0" { node = }'

    attach mn1 mag1

    assert_binding lma '.node == "mn1@example.org" and .link_layer == "02:00:00:aa:00:01"'
    assert_reaches mn1 "$CN"
}

@test "pmipctl attaches and detaches a node that the MAG cannot recognise" {
    lab_up handover --set mag1 'access "mn1-wlan0" { node = }' \
        --set mag1 'node "mn1@example.org" { link-layer = }' \
        --set lma 'min-delay-before-bce-delete = 60s'
    pmip-lab attach mn1 mag1
    await_counter mag1 drop_unknown_node 1
    assert_no_binding lma

    pmip-lab ctl mag1 attach mn1@example.org mn1-wlan0
    eventually address_of mn1
    assert_reaches mn1 "$CN"

    pmip-lab ctl mag1 detach mn1@example.org
    eventually assert_binding lma '.state == "deregistered"'
    assert_frame "$RA && icmpv6.opt.prefix.valid_lifetime == 0"
}

@test "a node that the LMA bars is offered no prefix" {
    lab_up handover --set lma 'node "mn1@example.org" { enabled = false }'

    pmip-lab attach mn1 mag1

    eventually assert_binding mag1 '.state == "rejected" and .status == 152'
    assert_no_binding lma
    assert_equal "$(counter mag1 ra_sent)" 0
    refute_frame "$RA && icmpv6.opt.prefix"
}
