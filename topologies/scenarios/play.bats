#!/usr/bin/env bats
# Schedules: pmip-lab play. How punctual it is on an idle machine is for `make bench`.

load helpers

EXAMPLES=$BATS_TEST_DIRNAME/../../docs/examples

# With the default hold time, a busy machine could look like a node that never arrives.
up_campus() {
    lab_up campus "$@" neighbours=yes --set 'mag*' 'handover-hold-time = 10s'
}

# play [ARGUMENT...]: the schedule on standard input.
play() {
    cat >"$SCRATCH/x.play"
    pmip-lab play "$SCRATCH/x.play" --output "$SCRATCH/out" "$@"
}

# assert_recorded JQ-CONDITION
assert_recorded() {
    jq -e "$1" "$SCRATCH/out/play.json" >/dev/null || fail "not $1: $(<"$SCRATCH/out/play.json")"
}

# radio_is RADIO STATE
radio_is() {
    pmip-lab status | grep -qx "$1 *$2"
}

# bats test_tags=deep
@test "five nodes cross four MAGs by a trace, under traffic in both directions" {
    up_campus mags=4 nodes=5

    run -0 pmip-lab play "$EXAMPLES/crossing.positions" --output "$SCRATCH/out"

    assert_recorded '[.events[] | select(.event == "handover")] | group_by(.node) | map(map(.to) | join(" ")) ==
        ["mag2 mag3 mag4", "mag2 mag3 mag4", "mag3 mag2 mag1", "mag3 mag2 mag1", "mag2 mag3 mag4"]'
    assert_recorded '.streams | length == 10 and all(.sent > 1000 and .duplicates == 0 and .lost < .sent / 10)'
    # The downlink of the gaps, 30 packets for each node, was buffered.
    assert_recorded '[.streams[] | select(.from == "cn") | .lost] | add < 30'
    eventually assert_shows lma bindings 'sort_by(.node) | map(.mag) == ["mag4", "mag4", "mag1", "mag1", "mag4"]'
    radio_is mn3-wlan0 'attached to mag1'
}

@test "the recorded gap is the one that the streams saw, on the clock of their logs" {
    up_campus mags=2 nodes=1

    run -0 play gap=400ms <<-'END'
		parameter gap 1ms
		setup attach mn1 mag1
		setup impair internet --rate 2mbit
		0s     udp cn mn1 --rate 200 --name down
		0s     tcp mn1 cn --name up
		300ms  handover mn1 mag2 --gap $GAP
		+0     impair core --from lma --delay 1ms
		1.5s   ctl lma show bindings
		1.5s   end
	END

    assert_recorded '.events | all(.began > .planned - 0.001) and last(.[].result // empty)[0].mag == "mag2"'
    assert_recorded '.events[2] | .from == "mag1" and .link_up - .link_down > 0.399'
    assert_recorded '.streams[0] | .lost >= 70 and .received > 0 and .sent == .lost + .received'
    # The queue of the narrow link, which is behind the radio, hides 100 ms of the gap.
    assert_recorded '.streams[1] | .stalled_ms > 200 and .goodput_mbps > 0 and .goodput_mbps < 2'
    read -r down up < <(jq -r '.events[2] | "\(.link_down) \(.link_up)"' "$SCRATCH/out/play.json")
    run awk -F, -v down="$down" -v up="$up" 'NR > 1 { seen[($3 > down + 0.1) + ($4 > up)]++ }
        END { print (seen[0] > 0), seen[1] + 0, (seen[2] > 0) }' "$SCRATCH/out/down.csv"
    assert_output '1 0 1'
    run pmip-lab status
    assert_line --partial 'from lma: delay 1ms'

    run -0 pmip-lab handover mn1 mag1 --gap 20ms --wait --json
    assert_json "$output" '.from == "mag2" and .to == "mag1" and .link_up - .link_down > 0.0199 and .served > .link_up'
}

# bats test_tags=deep
@test "a stalled MAG delays no other node, and status is right during a play and after Ctrl-C" {
    up_campus mags=3 nodes=3
    attach mn1 mag1
    attach mn2 mag2
    cat >"$SCRATCH/x.play" <<-'END'
		0s    udp cn mn2 --rate 100
		0s    handover mn1 mag3 --mode predictive
		10ms  attach mn3 mag3
		500ms handover mn2 mag3 --gap 1h
		2h    detach mn3
		2h    end
	END
    pmip-lab signal mag1 STOP
    pmip-lab play "$SCRATCH/x.play" --output "$SCRATCH/out" >/dev/null 2>&1 3>&- &
    player=$!

    eventually radio_is mn2-wlan0 detached
    eventually radio_is mn3-wlan0 'attached to mag3'
    radio_is mn1-wlan0 'attached to mag1'
    kill -INT "$player"
    wait "$player" || ended=$?
    pmip-lab signal mag1 CONT

    assert_equal "$ended" 130
    assert_recorded '.interrupted and .streams[0].received > 0 and (.events | map([has("began"), has("link_down"), has("link_up")]) ==
        [[true, false, false], [true, false, false], [true, false, true], [true, true, false], [false, false, false], [false, false, false]])'
    radio_is mn1-wlan0 'attached to mag1'
    radio_is mn2-wlan0 detached
    attach mn2 mag3

    # A faulty schedule changes nothing, and a failed event does not end a play.
    run -2 play <<<$'setup detach mn3\n1s handover mn3 mag2'
    assert_output --partial 'x.play:2: mn3-wlan0 is not attached by then'
    radio_is mn3-wlan0 'attached to mag3'
    run -1 play <<<$'0 ctl lma flow move mn3@example.org none mag1\n10ms detach mn3'
    assert_output --partial 'x.play:1: lma: '
    radio_is mn3-wlan0 detached
}

# bats test_tags=deep
@test "a stream goes to a node's lowest address, and down lets a play write its record" {
    up_campus mags=2 nodes=1
    attach mn1 mag1
    # Only the lowest address of cn has a route.
    for host in $(seq 20); do
        echo "address add fd00::$host/128 dev lo"
    done >"$SCRATCH/addresses"
    on cn ip -batch "$SCRATCH/addresses"
    play --json <<<$'0s udp mn1 cn --name up\n60s end' >/dev/null 2>&1 3>&- &
    player=$!
    eventually grep -qs '^[0-9]' "$SCRATCH/out/up.csv"

    pmip-lab down --keep "$SCRATCH/remains"
    wait "$player" || ended=$?

    assert_equal "$ended" 130
    assert_recorded '.interrupted and .streams[0].received > 0'
}

# bats test_tags=deep
@test "a flow is moved under traffic, and a node that attaches during a play gets its IPv4 address" {
    lab_up flow-mobility family=dual

    run -0 play <<-'END'
		setup attach mn1 mag1
		setup attach mn1 mag2
		setup ctl lma flow add mn1@example.org video udp dport 5000 via mag1
		0s    udp cn mn1 --port 5000 --rate 100 --name video
		500ms ctl lma flow move mn1@example.org video mag2
		1.5s  end
	END
    assert_equal "$(tail -n +2 "$SCRATCH/out/video.csv" | wc -l)" "$(jq '.streams[0].sent' "$SCRATCH/out/play.json")"
    assert_shows lma flows '.[0].via == ["mag2"] and .[0].packets_down > 0'

    pmip-lab dhcp mn1 release
    run -0 play <<-'END'
		setup detach mn1 mag1
		setup detach mn1 mag2
		0s attach mn1 mag1
		0s udp mn1 cn --ipv4 --rate 100 --duration 3s
	END
    assert_recorded '.streams[0].received > 0'
}
