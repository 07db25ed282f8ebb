#!/usr/bin/env bats
# draft-bernardos-netext-pmipv6-flowmob-01. The figures' if1 and if2 are wlan0 and wwan0.
# shellcheck disable=SC2153 # the constants are the helpers'

load helpers
load flow-helpers
load figure-helpers

# No flow needs a refresh within a test, and one that has left is cancelled at once.
draft_lab_up() {
    flow_lab_up --set 'mag*' 'lma "lma" { flow-mobility = "draft" }' \
        --set lma 'mag "mag1" { flow-mobility = "draft" }' --set lma 'mag "mag2" { flow-mobility = "draft" }' \
        --set lma 'draft-flow-lifetime = 1h' --set 'mag*' 'draft-flow-lifetime = 1h' \
        --set lma 'flow-linger = 0s' "$@"
}

# The audit at the end of every scenario takes the draft's messages for unknown ones.
assert_draft_messages() {
    assert_messages "$@" || return
    assert_json "$(pmip-conform check --draft --json "$SCRATCH/core.pcapng")" '.findings == []'
}

# Figures 2 and 7 have these in common: x and y are added, and y moves from mag2 to mag1.
MOVE_OF_Y=(
    'lma > mag1 FMI FID 1, lifetime 3600 s'
    'mag1 > lma FMA FID 1, Success (0), lifetime 3600 s'
    'lma > mag2 FMI FID 2, lifetime 3600 s'
    'mag2 > lma FMA FID 2, Success (0), lifetime 3600 s'
    'lma > mag1 FMI FID 2, lifetime 3600 s'
    'mag1 > lma FMA FID 2, Success (0), lifetime 3600 s'
    'lma > mag2 FMI cancel, FID 2, lifetime 0 s'
    'mag2 > lma FMA FID 2, Success (0), lifetime 0 s'
)

@test "the draft's Figure 2: with unique prefixes, a flow is added at the new MAG and cancelled at the old" {
    draft_lab_up
    attach_in_order
    flow add x udp dst "$PREF1" dport "$X" via mag1
    flow add y udp dst "$PREF2" dport "$Y" via mag2
    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF2_MN1" wwan0

    flow move y mag1

    eventually assert_shows_none mag2 flows
    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF2_MN1" wlan0
    assert_travels "$Z" "$PREF2_MN1" wwan0 # the rest of the prefix stays
    assert_tables \
        'lma: BID 1, 802.11, mag1, pref1, off-link pref2' \
        'lma: BID 2, e-utran, mag2, pref2' \
        'lma: flow x, active, BID 1' \
        'lma: flow y, active, BID 1' \
        'mag1: on-link pref1, off-link pref2' 'mag1: routes pref1 pref2' \
        "mag1: FID 1, udp dport $X" "mag1: FID 2, udp dport $Y" \
        'mag2: on-link pref2' 'mag2: routes pref2'
    assert_draft_messages "${ATTACHMENTS[@]}" "${MOVE_OF_Y[@]}"

    reconfigure lma '/replay/s/30000/100/'
    filter_packets mag2 input "$SIGNALLING drop"

    run -1 flow move y mag2

    assert_output --partial "stays where it is: $MAG2 does not answer"
    assert_travels "$Y" "$PREF2_MN1" wlan0
}

# assert_preferred ADDRESS...: lif0 has each of these, usable and not deprecated.
assert_preferred() {
    local address addresses
    addresses=$(on mn1 ip -6 address show lif0 -deprecated -tentative) || return
    for address; do
        [[ $addresses == *" $address/"* ]] || fail "$address is not preferred: $addresses" || return
    done
}

# assert_monitor_hears ADDRESS: `ip monitor` is listening, and has printed all that went before.
assert_monitor_hears() {
    on mn1 ip address replace "$1" dev lo && grep -q "$1" "$SCRATCH/address-changes"
}

# bats test_tags=deep
@test "the draft's Figure 4: a partial handoff takes one prefix to a new interface, and the node keeps its address" {
    draft_lab_up --set lma 'node "*@example.org" { prefix-count = 2 }' \
        --set lma 'init-min-delay-bris = 30s' --set lma 'max-brack-timeout = 30s' \
        --set mag2 'access "mn1-wwan0" { handoff = "partial" }' \
        --set mag2 "node \"$MN1\" { prefixes = {\"$PREF2\"} }"
    attach mn1 mag1
    eventually assert_preferred "$PREF1_MN1" "$PREF2_MN1"
    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF2_MN1" wlan0
    pmip-lab exec mn1 ip -6 monitor address >"$SCRATCH/address-changes" 3>&- &
    eventually assert_monitor_hears 2001:db8:ffff::1

    attach mn1 mag2

    assert_frame "$RA && frame.interface_name == \"mn1-wlan0\" && icmpv6.opt.prefix == ${PREF2%/*} &&
        icmpv6.opt.prefix.valid_lifetime == 0"
    assert_travels "$X" "$PREF1_MN1" wlan0 # behind that advertisement, so the node has seen it
    assert_travels "$Y" "$PREF2_MN1" wwan0
    eventually assert_preferred "$PREF1_MN1" "$PREF2_MN1"
    eventually assert_monitor_hears 2001:db8:ffff::2
    run -1 grep "^Deleted.*$PREF2_MN1" "$SCRATCH/address-changes"
    assert_tables \
        'lma: BID 1, 802.11, mag1, pref1' \
        'lma: BID 2, e-utran, mag2, pref2' \
        'mag1: on-link pref1' 'mag1: routes pref1' \
        'mag2: on-link pref2' 'mag2: routes pref2'
    assert_draft_messages "${ATTACHMENTS[0]}" \
        'lma > mag1 PBA pref1, pref2, Attachment over a new interface, Accepted (0)' \
        'mag2 > lma PBU pref2, Partial handoff' \
        'lma > mag2 PBA pref2, Partial handoff, Accepted (0)' \
        'lma > mag1 BRI pref2, Administrative reason (1)' \
        'mag1 > lma BRA Success (0)'
}

# bats test_tags=deep
@test "the draft's Figure 7: with a prefix shared by profile, a flow is added at the new MAG and cancelled at the old" {
    draft_lab_up --set lma 'node "*@example.org" { shared-prefixes = 1 }'
    attach_in_order
    flow add x udp dport "$X" via mag1
    flow add y udp dport "$Y" via mag2
    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF1_MN1" wwan0

    flow move y mag1

    eventually assert_shows_none mag2 flows
    assert_travels "$X" "$PREF1_MN1" wlan0
    assert_travels "$Y" "$PREF1_MN1" wlan0
    assert_tables \
        'lma: BID 1, 802.11, mag1, pref1' \
        'lma: BID 2, e-utran, mag2, pref1' \
        'lma: flow x, active, BID 1' \
        'lma: flow y, active, BID 1' \
        'mag1: on-link pref1' 'mag1: routes pref1' \
        "mag1: FID 1, udp dport $X" "mag1: FID 2, udp dport $Y" \
        'mag2: on-link pref1' 'mag2: routes pref1'
    assert_draft_messages "${ATTACHMENTS[@]:0:3}" \
        'lma > mag2 PBA pref1, Attachment over a new interface, Accepted (0)' "${MOVE_OF_Y[@]}"
}

# bats test_tags=deep
@test "a node that decides has each prefix added at the other MAG, in one FMI and without end" {
    draft_lab_up --set lma 'node "*@example.org" { flow-control = "node" }' --set mn1 'flow-control = "node"' \
        --set lma 'node "*@example.org" { prefix-count = 2 }' \
        --set lma 'draft-flow-lifetime = infinite' --set 'mag*' 'draft-flow-lifetime = infinite'
    attach_in_order
    eventually assert_shows mag1 flows 'length == 2 and all(.expires_in == null)'
    eventually assert_shows lma bindings 'map(.off_link | length) == [2, 2]'

    ctl mn1 flow add y udp dport "$Y" via wwan0
    echo_flow "$PREF2_MN1" "$Y" --count 1 # its echo tells the LMA

    assert_travels "$Y" "$PREF2_MN1" wwan0
    assert_travels "$X" "$PREF2_MN1" wlan0
    pmip-lab capture save "$SCRATCH/core.pcapng" core
    run -0 dissect "$SCRATCH/core.pcapng" -o pmip.draft:TRUE -Y 'pmip.fmi.i == 1' -T fields -e _ws.col.Info
    assert_line --regexp 'FID [0-9]+, FID [0-9]+.*lifetime infinite'
    assert_json "$(pmip-conform check --draft --json "$SCRATCH/core.pcapng")" '.findings == []'
}
