#!/usr/bin/env bats
# pmip-traffic between two hosts, with faults that nftables makes exactly.

load ../../topologies/scenarios/helpers

setup_file() {
    cat >"$BATS_FILE_TMPDIR/pair.lab" <<-'EOF'
		host a b
		link left a=2001:db8:1::1/64,192.0.2.1/24 b=2001:db8:1::2/64,192.0.2.2/24
		link right a=2001:db8:2::1/64 b=2001:db8:2::2/64
	EOF
    lab_up "$BATS_FILE_TMPDIR/pair.lab"
}

@test "streams of both families are told apart, with their interface and ECN field" {
    start_receiver b --streams 3 --strict --log "$SCRATCH/log.csv"

    on a pmip-traffic send 192.0.2.2 --count 50 --traffic-class 1
    on a pmip-traffic send 2001:db8:2::2 --count 20 --streams 2 --id 2 --size 1452 --dont-fragment

    assert_report '.streams | map([.id, .source, .interfaces, .ecn.ect1]) == [
        [1, "192.0.2.1", {left: 50}, 50],
        [2, "2001:db8:2::1", {right: 20}, 0], [3, "2001:db8:2::1", {right: 20}, 0]]'
    assert_equal "$(grep -cE '^[123],[0-9]+,[0-9.]+,[0-9.]+,(left|right)$' "$SCRATCH/log.csv")" 90
}

@test "loss in the middle and at the tail is exact, even without an end mark" {
    filter_packets b input 'udp dport 9000 @th,192,32 { 10-14, 90-99 } drop'
    filter_packets b input 'udp dport 9000 @th,64,32 0x504d5445 drop'
    start_receiver b

    on a pmip-traffic send 2001:db8:1::2 --count 100
    on a ping -c 1 2001:db8:1::2
    unfilter_packets b
    stop_receiver

    assert_report '.streams[0] | .lost == 15 and .longest_loss == 10 and (.ended | not)'
}

@test "an interrupted sender still gives the true count" {
    need_tools tshark
    start_receiver b --strict
    pmip-lab exec a pmip-traffic send 2001:db8:1::2 --source-port 4000 --duration 60s --json \
        >"$SCRATCH/sent" 3>&- &
    sender=$!
    eventually assert_frame 'udp.srcport == 4000'

    kill "$sender"
    wait "$sender"

    assert_report ".sent == $(jq .sent "$SCRATCH/sent") and .sent < 60000 and .streams[0].ended"
}

@test "hearing nothing, or sending nothing, is a failure" {
    run -1 on b pmip-traffic receive --timeout 10ms
    assert_output --partial 'heard 0 of 1 streams'
    run -1 on a pmip-traffic send 2001:db8:1::2 --count 1 --size 1453 --dont-fragment
    assert_output --partial 'Message too long'
}

@test "values past a limit are refused with the limit" {
    run -2 on a pmip-traffic send 2001:db8:1::2 --size 31
    assert_output --partial '--size takes a number from 32 to 65507'
    run -2 on a pmip-traffic send 2001:db8:1::2 --duration 1000h
    assert_output --partial 'a stream has 1 to 100000000'
    run -2 on a pmip-traffic send 2001:db8:1::2 --source 192.0.2.1
    assert_output --partial 'different address families'
}

@test "an echo returns on the same five-tuple, and the sender counts the round trips" {
    on b ip address add 2001:db8:1::3/64 dev left nodad
    filter_packets a input 'udp sport 9000 @th,192,32 { 10-12 } drop'
    start_receiver b --echo --streams 3 --strict

    for address in 192.0.2.2 2001:db8:1::2 2001:db8:1::3; do
        run -0 on a pmip-traffic send "$address" --source-port 4100 --count 20 --echo --json
        assert_json "$output" ".streams | map([.source, .source_port, .port, .lost, .interfaces]) ==
            [[\"$address\", 9000, 4100, 3, {left: 17}]]"
    done

    unfilter_packets a
    assert_report '.received == 60'
}
