#!/usr/bin/env bats
# Signalling is lost, and the MAG sends again (RFC 5213 6.9.4).

load helpers

setup() {
    lab_up handover --set 'mag*' 'initial-bindack-timeout = 400ms'
}

lose_next_message_to() {
    filter_packets "$1" input "$SIGNALLING limit rate 1/day burst 1 packets drop"
}

# A slow answer brings a further retransmission, which may be under way.
assert_one_update_lost() {
    assert_shows mag1 counters ".pbu_retransmitted >= 1 and
        .pbu_sent == $(counter lma pbu_received) + 1"
}

@test "a lost PBU is sent again with a fresh timestamp" {
    lose_next_message_to lma

    attach mn1 mag1

    assert_reaches mn1 "$CN"
    eventually assert_one_update_lost
    run -0 frames "$PBU" mip6.timestamp_tmp
    refute [ "${lines[0]}" = "${lines[1]}" ]
}

@test "a lost PBA leads to the same prefix, not to a second session" {
    lose_next_message_to mag1

    attach mn1 mag1

    assert_reaches mn1 "$CN"
    assert_shows lma pools '.[0].used == 1'
    assert_binding lma ".prefixes == $(show mag1 bindings '.[0].prefixes')"
    run -0 frames "$PBA" mip6.ba.status mip6.nemo.mnp.mnp
    assert_equal "${lines[1]}" "${lines[0]}"
}

@test "a handover survives the loss of the new MAG's PBA" {
    attach mn1 mag1
    address=$(address_of mn1)
    lose_next_message_to mag2

    pmip-lab handover mn1 mag2 --wait

    assert_shows mag2 counters '.pbu_retransmitted >= 1'
    assert_binding lma '.mag == "mag2"'
    assert_reaches cn "$address"
}
