#!/usr/bin/env bats
# A session for each APN, and the Access Network Identifier.

load helpers

# assert_served CONDITION: of an object that maps each registered service to its row at the LMA.
assert_served() {
    assert_shows lma bindings "map(select(.state == \"registered\")) | INDEX(.service) | $1"
}

@test "two APNs of one node carry traffic, and each is handed over and revoked by itself" {
    lab_up "$BATS_TEST_DIRNAME/two-apns.lab"
    attach mn1:web0 mag1
    attach mn1:ims0 mag1
    web=$(address_of mn1 web0) ims=$(address_of mn1 ims0)

    assert_regex "$web" '^2001:db8:10'
    assert_regex "$ims" '^2001:db8:2000:'
    assert_shows mag1 bindings 'map(.service) | sort == ["ims", "internet.example"]'
    assert_reaches cn "$web"
    assert_reaches cn "$ims"

    pmip-lab handover mn1:ims0 mag2 --wait

    assert_served '.ims.mag == "mag2" and .["internet.example"].mag == "mag1" and
        .ims.access_network ==
            {name: "001001", access_point: "mn1-ims0", location: "-33.50000,151.25000", operator: null}'
    start_receiver mn1 --streams 2
    on cn pmip-traffic send "$web" --id 1 --count 50
    on cn pmip-traffic send "$ims" --id 2 --count 50
    assert_report '.streams | sort_by(.id) | map(.interfaces) == [{web0: 50}, {ims0: 50}]'
    assert_frame 'mip6.mhtype == 6 && ipv6.dst == 2001:db8:100::3 && frame contains 14:04:03:69:6d:73'

    pmip-lab handover mn1:web0 mag2 --wait
    assert_reaches cn "$web"
    pmip-lab ctl lma revoke mn1@example.org "$(show lma bindings '.[] | select(.service == "ims").prefixes[0]')"

    assert_served 'map_values(.mag) == {"internet.example": "mag2"}'
    assert_binding mag2 '.service == "internet.example"'
    assert_reaches cn "$web"
}

# bats test_tags=deep
@test "each of two APNs has fast handovers of its own, predictive and reactive" {
    lab_up "$BATS_TEST_DIRNAME/two-apns.lab" neighbours=yes
    attach mn1:web0 mag1
    attach mn1:ims0 mag1
    web=$(address_of mn1 web0) ims=$(address_of mn1 ims0)

    pmip-lab handover mn1:ims0 mag2 --mode predictive --wait

    assert_served 'map_values(.mag) == {"internet.example": "mag1", ims: "mag2"}'
    assert_frame 'mip6.mhtype == 14 && frame contains 14:04:03:69:6d:73'
    assert_reaches cn "$web"
    assert_reaches cn "$ims"

    pmip-lab handover mn1:web0 mag2 --mode reactive --wait

    assert_served 'map_values(.mag) == {"internet.example": "mag2", ims: "mag2"}'
    assert_shows mag1 counters '.fast_handovers == 2'
    assert_reaches cn "$web"
    assert_reaches cn "$ims"
}
