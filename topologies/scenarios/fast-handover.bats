#!/usr/bin/env bats
# Fast handover (RFC 5949) under a downlink stream of 1,000 packets a second.

load helpers

# `HANDOVERS=100 bats fast-handover.bats` is the full measure; a few suffice to catch a fault.
HANDOVERS=${HANDOVERS:-3}
HI='mip6.mhtype == 14 && !icmpv6'
HACK='mip6.mhtype == 15 && !icmpv6'

# The timers are long so that a busy machine does not look like a lost node.
start() {
    lab_up fast-handover --set 'mag*' 'handover-hold-time = 60s' --set 'mag*' 'hi-timeout = 2s' \
        --set 'mag*' 'handover-settle-time = 20s' --set 'mag*' 'max-update-rate = 100' "$@"
    attach mn1 mag1
    address=$(address_of mn1)
    assert_reaches cn "$address"
}

start_stream() {
    local before
    before=$(counter lma encapsulated)
    start_receiver mn1 --settle 1s --timeout 600
    pmip-lab exec cn pmip-traffic send "$address" --rate 1000 --duration 600s 3>&- &
    sender=$!
    await_counter lma encapsulated $((before + 1))
}

# assert_settled MAG: the node is there, and no MAG has anything else.
assert_settled() {
    local mag
    eventually assert_binding "$1" '.state == "registered"'
    for mag in mag1 mag2 mag3; do
        eventually assert_shows_none "$mag" handovers
        [[ $mag == "$1" ]] || eventually assert_no_binding "$mag"
    done
    assert_binding lma ".mag == \"$1\""
}

# stop_stream MAG JQ-CONDITION
stop_stream() {
    assert_settled "$1"
    kill "$sender"
    assert_report ".duplicates == 0 and .reordered == 0 and .received > 0 and ($2)"
}

move_predictively() {
    local gaps=(0ms 50ms 200ms) move target
    for ((move = 1; move <= HANDOVERS; move++)); do
        target=mag$((move % 3 + 1))
        # A MAG that has yet to hear that the node left it would refuse the node as present.
        eventually assert_unknown_at "$target" mn1
        run -0 pmip-lab handover mn1 "$target" --mode predictive --gap "${gaps[move % 3]}"
        assert_output ''
    done
}

@test "predictive handovers lose, duplicate and reorder nothing, near the LMA or far from it" {
    start
    for delay in 0ms 10ms; do
        [[ $delay == 0ms ]] || pmip-lab impair backhaul --delay "$delay"
        start_stream
        move_predictively
        ((HANDOVERS % 3 == 0)) || pmip-lab handover mn1 mag1 --mode predictive
        stop_stream mag1 '.lost == 0'
    done
    assert_frame "$PBU && mip6.hi == 3 && mip6.nemo.mnp.pfl == 64"
    assert_frame "$HACK && mip6.hack.code == 5"
}

@test "a reactive handover loses only what the old MAG had put on the radio link" {
    start
    start_stream
    # The steps of --mode reactive, with a gap that lasts until the old MAG has noticed.
    pmip-lab detach mn1
    await_counter mag1 buffered 100
    pmip-lab ctl mag2 attach mn1@example.org mn1-wlan0 --from mag1
    pmip-lab attach mn1 mag2
    stop_stream mag2 true

    # One of the delivered packets is the first ping.
    delivered=$(($(counter mag1 decapsulated) + $(counter mag2 decapsulated) - 1))
    assert_shows lma counters ".encapsulated == $delivered + 1 and .drop_no_binding == 0"
    assert_json "$(<"$SCRATCH/report")" ".received >= $(counter mag2 decapsulated)"
    assert_shows mag1 counters '.buffered > 0 and .fast_handovers == 1'

    run -0 pmip-lab handover mn1 mag3 --mode reactive --wait
    assert_output ''
    assert_counted mag3 hi_sent 1
}

# bats test_tags=deep
@test "a node that returns at once is not kept waiting for an old address resolution" {
    start
    start_stream
    pmip-lab detach mn1
    eventually assert_binding mag1 '.state == "departed"'
    refute [ "$(on mag1 ip -6 neighbour show "$address")" ]
    pmip-lab attach mn1 mag1
    stop_stream mag1 true
}

# bats test_tags=deep
@test "until the LMA answers, the node is advertised to and its uplink passes the old MAG" {
    start --set mag2 'buffer-at-old-mag = true' --set mag2 'uplink-via-old-mag = true' \
        --set 'mag*' 'fixed-mag-link-local-address-on-all-access-links = "::"'
    filter_packets lma input "ip6 saddr $MAG2 $SIGNALLING drop"
    pmip-lab handover mn1 mag2 --mode predictive

    await_counter mag2 ra_sent 1
    assert_reaches mn1 "$CN"
    assert_binding lma '.mag == "mag1"'
    assert_shows mag2 handovers '.[0] | .phase == "registering" and .packets_in > 0 and .packets_out > 0'

    unfilter_packets lma
    assert_settled mag2
    assert_reaches mn1 "$CN"
}

# bats test_tags=deep
@test "with a neighbour that refuses, lacks the extension or is silent, the handover is a plain one" {
    start --set mag2 'max-buffer-total = 0' --set mag1 'hi-retries = 1' \
        --set mag3 'neighbour "mag1" { address = "2001:db8:100::99" }'

    run -1 pmip-lab ctl mag1 handover mn1@example.org mag2
    assert_output --partial 'answers 130'
    run -1 pmip-lab ctl mag1 handover mn1@example.org mag3
    assert_output --partial 'answers 129'
    run -1 pmip-lab ctl mag1 handover mn1@example.org nowhere
    assert_output --partial 'no neighbour has the access point "nowhere"'

    sed -i '/^neighbour/d' "$(pmip-lab config mag3)"
    pmip-lab ctl mag3 reload
    run -1 pmip-lab ctl mag1 handover mn1@example.org mag3
    assert_output --partial 'has no fast handover'
    assert_reaches cn "$address"

    sed -i 's/^hi-timeout.*/hi-timeout = 10ms/; s/^handover-hold-time.*/handover-hold-time = 1s/' \
        "$(pmip-lab config mag1)"
    pmip-lab ctl mag1 reload
    filter_packets mag2 input "ip6 saddr $MAG1 $SIGNALLING drop"
    run -0 pmip-lab handover mn1 mag2 --mode predictive --wait
    assert_output --partial 'does not answer'
    assert_settled mag2
    assert_reaches cn "$address"
    assert_frame "$HI && mip6.hi.code == 2"
}
