#!/usr/bin/env bats
# Fast handover of a node with two radios, whose sessions have flows, and shared or delegated prefixes.

load helpers

NODE=mn1@example.org

# The timers are long so that a busy machine does not look like a lost node.
start() {
    lab_up everything multipath=off lmas=1 --set 'mag*' 'handover-hold-time = 60s' \
        --set 'mag*' 'hi-timeout = 2s' --set 'mag*' 'handover-settle-time = 20s' \
        --set 'mag*' 'max-update-rate = 100' "$@"
    attach mn1:wlan0 mag1
    address=$(address_of mn1 wlan0 | grep :)
}

# Port 5000 of wlan0's address is moved to wwan0.
start_with_flow() {
    start "$@"
    attach mn1:wwan0 mag2
    pmip-lab ctl lma flow add "$NODE" video udp dst "$address" dport 5000 via e-utran
}

# start_streams ADDRESS:PORT...: the port follows the last colon.
start_streams() {
    local before target
    # A stream's first packets could overtake each other while the kernel resolves the address.
    for target; do
        on cn pmip-traffic send "${target%:*}" --port "${target##*:}" --count 1 >/dev/null
    done
    before=$(counter mn1 downlink)
    start_receiver mn1 --settle 1s --timeout 600 --port 5000 --port 5001
    senders=()
    for target; do
        pmip-lab exec cn pmip-traffic send "${target%:*}" --port "${target##*:}" --rate 300 \
            --duration 600s 3>&- &
        senders+=($!)
    done
    await_counter mn1 downlink $((before + 10 * $#))
}

await_no_handover() {
    local mag
    for mag in mag1 mag2 mag3; do
        eventually assert_shows_none "$mag" handovers
    done
}

# stop_streams JQ-CONDITION
stop_streams() {
    await_no_handover
    kill "${senders[@]}"
    assert_report "(.streams | length) == ${#senders[@]} and .duplicates == 0 and ($1)"
}

# The gap lasts until the new MAG has buffered something.
hand_over() {
    local before
    before=$(counter "$3" buffered)
    pmip-lab ctl "$2" handover "$4" "$3"
    pmip-lab detach "mn1:$1"
    await_counter "$3" buffered $((before + 20))
    attach "mn1:$1" "$3"
    await_no_handover
}

WLAN0=02:00:00:aa:00:01
WWAN0=02:00:00:ab:00:01

# To a MAG that is new to the node, to the one that hosts the flow's prefix, and away from there.
# Then the prefix's own radio goes to the MAG that routes it for the flow.
move_both_radios() {
    local ipv4
    ipv4=$(address_of mn1 wlan0 | grep -v :)
    pmip-lab ctl lma flow add "$NODE" video4 ipv4 udp dst "$ipv4" dport 5000 via e-utran
    start_streams "$address:5000" "$address:5001" "$(address_of mn1 wwan0 | grep :):5001" "$ipv4:5000"
    hand_over wwan0 mag2 mag3 "$WWAN0"
    hand_over wwan0 mag3 mag1 "$WWAN0"
    stop_streams '.lost == 0 and .reordered == 0'

    pmip-lab handover mn1:wwan0 mag2 --mode predictive --wait
    await_no_handover
    eventually assert_shows lma bindings 'any(.[]; .off_link != [])'
    start_streams "$address:5000" "$address:5001" "$ipv4:5000" "$ipv4:5001"
    hand_over wlan0 mag1 mag2 "$WLAN0"
    stop_streams '.lost == 0 and .reordered == 0'
}

@test "a moved flow loses nothing, also towards the MAG of the node's other radio" {
    start_with_flow prefixes=different
    move_both_radios
}

# bats test_tags=deep
@test "so does a flow of the draft" {
    start_with_flow prefixes=different dialect=draft
    move_both_radios
}

# bats test_tags=deep
@test "a flow on a shared prefix loses nothing" {
    start_with_flow prefixes=shared delegation=none
    start_streams "$address:5000" "$address:5001"
    hand_over wwan0 mag2 mag3 "$WWAN0"
    hand_over wlan0 mag1 mag2 "$WLAN0"
    stop_streams '.lost == 0 and .reordered == 0'
}

# bats test_tags=deep
@test "a lost radio's flow fails over at once, and its own prefix is buffered for a reactive handover" {
    start_with_flow prefixes=different family=ipv6 delegation=none
    own=$(address_of mn1 wwan0)
    start_streams "$address:5000" "$own:5001"
    pmip-lab detach mn1:wwan0

    # The hold time is a minute.
    await_counter mag1 decapsulated $(($(counter mag1 decapsulated) + 20))
    await_counter mag2 buffered 20
    pmip-lab ctl mag3 attach "$NODE" mn1-wwan0 --from mag2
    attach mn1:wwan0 mag3
    stop_streams true
    assert_shows lma counters '.drop_no_binding == 0'
    assert_shows mag2 counters '.fast_handovers == 1 and .drop_buffer_discarded == 0'
}

# bats test_tags=deep
@test "a node keeps its prefixes when it changes its technology, in either mode" {
    start prefixes=different
    prefixes=$(show lma bindings '.[0] | [.prefixes, .delegated] | tojson')
    start_streams "$address:5000"
    pmip-lab ctl mag1 handover "$NODE" mag2
    pmip-lab detach mn1:wlan0
    await_counter mag2 buffered 20
    attach mn1:wwan0 mag2
    stop_streams '.lost == 0 and .reordered == 0'
    assert_binding lma ".technology == \"e-utran\" and [.prefixes, .delegated] == $prefixes"

    pmip-lab detach mn1:wwan0
    eventually assert_binding mag2 '.state == "departed"'
    pmip-lab ctl mag3 attach "$NODE" mn1-wlan0 --from mag2
    attach mn1:wlan0 mag3
    await_no_handover
    assert_binding lma ".mag == \"mag3\" and [.prefixes, .delegated] == $prefixes"
    assert_reaches cn "$address"
}
