#!/usr/bin/env bats
# Flow mobility (RFC 7864). The figures' if1 and if2 are wlan0 and wwan0.
# shellcheck disable=SC2153 # the constants are the helpers'

load helpers
load flow-helpers
load figure-helpers

@test "RFC 7864 Figure 2: with a common prefix, a flow moves without signalling" {
    flow_lab_up --set mag2 'access "mn1-wwan0" { handoff = "shared-prefixes" }'
    attach_in_order
    flow add x udp dport "$X" via mag1
    flow add y udp dport "$Y" via mag2
    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF1_MN1" wwan0

    flow move y mag1

    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF1_MN1" wlan0
    assert_tables \
        'lma: BID 1, 802.11, mag1, pref1' \
        'lma: BID 2, e-utran, mag2, pref1' \
        'lma: flow x, active, BID 1' \
        'lma: flow y, active, BID 1' \
        'mag1: on-link pref1' 'mag1: routes pref1' \
        'mag2: on-link pref1' 'mag2: routes pref1'
    assert_messages "${ATTACHMENTS[@]:0:2}" \
        'mag2 > lma PBU ::/0, Attachment over a new interface sharing prefixes' \
        'lma > mag2 PBA pref1, Attachment over a new interface sharing prefixes, Accepted (0)'
}

@test "RFC 7864 Figure 4: with different prefixes, an FMI has the new MAG route the flow's" {
    flow_lab_up --set lma 'flow-linger = 0s'
    attach_in_order
    flow add x udp dst "$PREF1" dport "$X" via mag1
    flow add y udp dst "$PREF2" dport "$Y" via mag2
    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF2_MN1" wwan0

    flow move y mag1

    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF2_MN1" wlan0
    assert_travels "$Z" "$PREF2_MN1" wwan0 # the rest of the prefix stays
    assert_tables \
        'lma: BID 1, 802.11, mag1, pref1, off-link pref2' \
        'lma: BID 2, e-utran, mag2, pref2' \
        'lma: flow x, active, BID 1' \
        'lma: flow y, active, BID 1' \
        'mag1: on-link pref1, off-link pref2' 'mag1: routes pref1 pref2' \
        'mag2: on-link pref2' 'mag2: routes pref2'

    # 3.2.2: not even when it is asked does mag1 advertise pref2.
    asked=$EPOCHREALTIME
    send_raw mn1 ff02::2%lif0 58 '85000000 00000000' setsockopt-int=41:18:255 # a Router Solicitation
    assert_frame "$RA && frame.interface_name == \"mn1-wlan0\" && frame.time_epoch > $asked"
    refute_frame "$RA && frame.interface_name == \"mn1-wlan0\" && icmpv6.opt.prefix == ${PREF2%/*}"

    flow move y mag2

    eventually assert_binding mag1 '.off_link == []'
    assert_travels "$Y" "$PREF2_MN1" wwan0
    assert_messages "${ATTACHMENTS[@]}" \
        'lma > mag1 UPN off-link pref2, FLOW-MOBILITY' \
        'mag1 > lma UPA off-link pref2, Success (0)' \
        'lma > mag1 UPN pref1, FLOW-MOBILITY' \
        'mag1 > lma UPA pref1, Success (0)'
}

# start_flow PORT: a UDP flow to pref2 and back, until `assert_flow_lost_nothing PORT`.
start_flow() {
    pmip-lab exec cn pmip-traffic send "$PREF2_MN1" --port "$1" --rate 100 --duration 10min \
        --echo --json >"$SCRATCH/flow-$1" 3>&- &
    senders[$1]=$!
}

assert_flow_lost_nothing() {
    kill "${senders[$1]}" && wait "${senders[$1]}" || return
    assert_json "$(<"$SCRATCH/flow-$1")" '.received > 0 and .lost == 0 and .duplicates == 0'
}

# await_event PATTERN: in the monitor of mn1, which is on descriptor `events`.
await_event() {
    local event
    while read -r -t "$PATIENCE" -u "$events" event; do
        [[ ! $event =~ $1 ]] || return 0
    done
    fail "mn1 has no event like $1"
}

# Each move waits until flow y has reached the new radio, and adds 4 kB to the TCP transfer.
move_back_and_forth() {
    local - round target
    set +o functrace
    for ((round = 0; round < $1; round++)); do
        for target in mag1:wlan0 mag2:wwan0; do
            flow move y "${target%:*}" >/dev/null || return
            printf '%s' "$round $target" {1000..1999} >&"$transfer"
            printf '%s' "$round $target" {1000..1999} >>"$SCRATCH/sent"
            await_event "udp.*dport $Y.* to ${target#*:}" || return
        done
    done
}

# bats test_tags=deep
@test "a flow moved back and forth 100 times loses nothing, TCP arrives intact, and another flow stays" {
    need_tools socat
    # The prefix lingers at mag1 for packets in flight. Flow-level information makes every move
    # wait for an FMA all the same.
    flow_lab_up --set lma 'flow-linger = 1min' --set lma 'mag "mag1" { flow-information = true }' \
        --set lma 'mag "mag2" { flow-information = true }'
    attach_in_order
    flow add y dst "$PREF2" dport "$Y" via mag2
    start_flow "$X"
    start_flow "$Y"
    eventually assert_shows mn1 flows 'map(select(.selector | test("^udp"))) | length == 2'
    exec {events}< <(ctl mn1 monitor 2>&1 3>&-)
    await_event monitoring
    pmip-lab exec mn1 socat -u "TCP6-LISTEN:$Y" "CREATE:$SCRATCH/received" 3>&- &
    listener=$!
    exec {transfer}> >(on cn socat -u - "TCP6:[$PREF2_MN1]:$Y,retry=300,interval=0.1" 3>&-)
    eventually test -e "$SCRATCH/received"

    move_back_and_forth 100

    exec {transfer}>&-
    wait "$listener"
    cmp "$SCRATCH/sent" "$SCRATCH/received"
    assert_flow_lost_nothing "$Y"
    assert_flow_lost_nothing "$X"
    assert_radios "$Y and udp" wlan0,wwan0
    assert_radios "$Y and tcp" wlan0,wwan0
    assert_radios "$X" wwan0
    assert_equal "$(counter lma flow_moves)" 200
    await_counter mag1 upn_received 200 # one as the flow comes, and one as it goes
    await_counter mag2 upn_received 200
}

assert_y_has_stayed() {
    assert_travels "$Y" "$PREF2_MN1" wwan0 && assert_tables \
        'lma: BID 1, 802.11, mag1, pref1' \
        'lma: BID 2, e-utran, mag2, pref2' \
        'lma: flow y, active, BID 2' \
        'mag1: on-link pref1' 'mag1: routes pref1' \
        'mag2: on-link pref2' 'mag2: routes pref2'
}

# bats test_tags=deep
@test "a refused or unanswered FMI leaves the flow where it was, and pmipctl says why" {
    flow_lab_up --set mag1 'lma "lma" { flow-mobility = "off" }'
    attach_in_order
    flow add y udp dst "$PREF2" dport "$Y" via mag2

    run -1 flow move y mag1

    assert_output --partial "stays where it is: $MAG1 refuses the notification with status 131"
    assert_y_has_stayed

    reconfigure mag1 's/"off"/"rfc7864"/'
    reconfigure lma '/replay/s/30000/100/'
    filter_packets mag1 input "$SIGNALLING drop"

    run -1 flow move y mag1

    assert_output --partial "stays where it is: $MAG1 does not answer"
    assert_y_has_stayed
    assert_equal "$(counter lma upn_sent)" 3 # one refused, one lost and its retransmission

    reconfigure lma '/replay/s/100/30000/'
    unfilter_packets mag1
    flow move y mag1

    assert_travels "$Y" "$PREF2_MN1" wlan0
}
