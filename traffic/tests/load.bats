#!/usr/bin/env bats
# pmip-traffic load against our LMA and against the echo server. The audit judges every capture.
# shellcheck disable=SC2154 # bats sets stderr

load ../../topologies/scenarios/helpers

setup_file() {
    cat >"$BATS_FILE_TMPDIR/load.lab" <<-'EOF'
		lma lma 2001:db8:100::1 2001:db8:1000::/40
		host mags
		link core lma=2001:db8:100::1/64,2001:db8:100::e/64 \
		    mags=2001:db8:100::2/64,2001:db8:100::3/64,2001:db8:100::4/64
		setting lma 'mag "a" { address = "2001:db8:100::2" }'
		setting lma 'mag "b" { address = "2001:db8:100::3" }'
		setting lma 'mag "c" { address = "2001:db8:100::4" }'
		setting lma 'node "barred*" { enabled = false }'
		setting lma 'node "triple*" { pool = "home" }'
		setting lma 'node "triple*" { prefix-count = 3 }'
		setting lma 'heartbeat-interval = 100ms'
	EOF
    # The command has no IPsec of its own.
    PMIP_LAB_IPSEC='' lab_up "$BATS_FILE_TMPDIR/load.lab"
}

# play STATUS LMA OPTION...: leaves the report in $output.
play() {
    run "-$1" --separate-stderr on mags pmip-traffic load "$2" --source 2001:db8:100::2 \
        --timeout 20s --idle 20s --json "${@:3}"
}

sessions_of() {
    show lma bindings | jq --arg start "$1" 'map(select(.node | startswith($start)))'
}

@test "every action is accepted, in both orderings, and the LMA holds what the report says" {
    for ordering in --seed=1 --sequence-numbers; do
        play 0 2001:db8:100::1 --name "mix${ordering:4:2}#@example.org" --mags 3 --nodes 120 \
            --attached 60 --mix attach,refresh=2,handover,detach --count 240 "$ordering"

        assert_json "$output" '.sent == 240 and .statuses == {"0": 240} and (.actions | all(. > 9))
            and (.latency_us | [.min, .p50, .p90, .p99, .max] | . == sort and .[0] > 0)'
        assert_json "$(sessions_of "mix${ordering:4:2}")" \
            "map(select(.state == \"registered\")) | length == $(jq .attached <<<"$output")"
    done
}

@test "a state file carries the bindings, with all their prefixes, from run to run" {
    cast=(--name 'triple#' --first 8 --nodes 4 --mags 2 --state "$SCRATCH/state")

    play 0 2001:db8:100::1 "${cast[@]}" --prefixes 3
    play 0 2001:db8:100::1 "${cast[@]}" --prefixes 3 --mix detach --duration 60s

    assert_json "$output" '.actions.detach == 4 and .attached == 0'
    assert_json "$(sessions_of triple)" 'length == 4 and all(.state != "registered" and (.prefixes | length) == 3)'
    play 2 2001:db8:100::1 "${cast[@]}"
    assert_regex "$stderr" 'was written with another'
    truncate -s -1 "$SCRATCH/state"
    play 2 2001:db8:100::1 "${cast[@]}" --prefixes 3
    assert_regex "$stderr" 'damaged or cut short'
}

@test "a rate paces the run, which shows progress and answers heartbeats" {
    play 0 2001:db8:100::1 --name 'paced#@example.org' --nodes 1 --mix attach,refresh --count 3 \
        --rate 100 --progress 100ms

    assert_json "$output" '.seconds > 0.66 and .held_back_seconds > 0'
    assert_regex "$stderr" '[0-9] sent, [0-9]+ answers a second'
    assert_frame 'mip6.hb.r_flag == 1 && ipv6.src == 2001:db8:100::2'
    play 0 2001:db8:100::1 --name 'rate#@example.org' --rate 100 --count 21
    assert_json "$output" '.seconds >= 0.2'
}

@test "refusals and losses are counted, and their nodes are not used again" {
    play 1 2001:db8:100::1 --name 'barred#' --nodes 5 --count 50
    assert_json "$output" '.sent == 5 and .refused == 5 and .statuses == {"152": 5}'

    play 1 2001:db8:100::1 --name 'triple-#' --nodes 1
    assert_regex "$stderr" 'more prefixes than --prefixes'

    play 1 2001:db8:100::e --name 'lost#' --nodes 100000 --window 2 --timeout 50ms --idle 120ms
    assert_json "$output" '.lost == .sent and .sent < 10 and .latency_us == {}'
    assert_regex "$stderr" 'has not answered'
}

@test "the echo server answers in both families, and ends on a signal" {
    # An echo is no lawful answer, so it stays on one host, where the capture does not see it.
    pairs=(2001:db8:e::1 2001:db8:100::2 192.0.2.1 192.0.2.2)
    on mags ip -batch - <<<"$(printf 'address add %s dev lo\n' 2001:db8:e::1 192.0.2.{1,2,3})"
    for i in 0 2; do
        pmip-lab exec mags pmip-traffic echo "${pairs[i]}" --ready "$SCRATCH/ready$i" --timeout 60s 3>&- &
        server=$!
        eventually test -s "$SCRATCH/ready$i"

        play 0 "${pairs[i]}" --source "${pairs[i + 1]}" --mags 2 --nodes 70000 --count 2000 \
            --mix attach=3,refresh,handover,detach --max-update-rate 50000

        assert_json "$output" '.accepted == 2000'
        kill "$server"
        wait "$server"
    done
}

@test "wrong usage is refused with its cause" {
    while IFS='|' read -r status options cause; do
        read -ra words <<<"$options"
        play "$status" 2001:db8:100::1 "${words[@]}"
        assert_regex "$stderr" "$cause"
    done <<-'EOF'
		2|--mix attach,roam|not 'roam'
		2|--mix handover,attach|needs --mags 2
		2|--mix refresh|needs --attached or --state
		2|--name mn|one '#'
		2|--source 192.0.2.2|different address families
		2|--window 65537|from 1 to 65536
		1|--mags 4|cannot play the MAG 2001:db8:100::5
	EOF
}
