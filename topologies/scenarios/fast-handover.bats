#!/usr/bin/env bats
# Fast handover (RFC 5949) under streams of 1,000 packets a second.

load helpers

# `make check-handovers` makes 100; a few suffice to catch a fault.
HANDOVERS=${HANDOVERS:-3} DELAYS=${DELAYS:-0ms 10ms}
HI='mip6.mhtype == 14 && !icmpv6'
HACK='mip6.mhtype == 15 && !icmpv6'

# A node that keeps its router's link-layer address sends as soon as it has carrier, before the new
# MAG has heard of it. A stock node forgets the address, and queues packets until it has it again.
keep_router() {
    [[ -e /proc/sys/net/ipv4/conf/all/arp_evict_nocarrier ]] || skip "the node needs Linux 5.16"
    on mn1 tee /proc/sys/net/ipv{6/conf/wlan0/ndisc,4/conf/wlan0/arp}_evict_nocarrier <<<0
}

# The timers are long so that a busy machine does not look like a lost node.
start() {
    lab_up "${TOPOLOGY-fast-handover}" --set 'mag*' 'handover-hold-time = 60s' --set 'mag*' 'hi-timeout = 2s' \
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

# The MAGs count the stream as it comes from the radio, and cn as it arrives.
start_uplink() {
    local node
    for node in mag1 mag2 mag3 cn; do
        filter_packets "$node" prerouting 'iifname { "mn1-wlan0", "internet" } udp dport 9001 counter'
    done
    rm -f "$SCRATCH/uplink-ready"
    pmip-lab exec cn pmip-traffic receive --port 9001 --json --ready "$SCRATCH/uplink-ready" \
        --idle 600s --timeout 600 >"$SCRATCH/uplink" 3>&- &
    uplink_receiver=$!
    eventually test -s "$SCRATCH/uplink-ready"
    pmip-lab exec mn1 pmip-traffic send "${1-$CN}" --port 9001 --rate 1000 --duration 600s 3>&- &
    uplink_sender=$!
    eventually assert_uplink_seen cn 1
}

uplink_seen() {
    [[ $(on "$1" nft list table inet scenario) =~ packets\ ([0-9]+) ]] && echo "${BASH_REMATCH[1]}"
}

# assert_uplink_seen NODE LEAST
assert_uplink_seen() {
    (($(uplink_seen "$1") >= $2)) || fail "$1 has seen fewer than $2 uplink packets"
}

assert_uplink_passed() {
    assert_equal "$(uplink_seen cn)" $(($(uplink_seen mag1) + $(uplink_seen mag2) + $(uplink_seen mag3)))
}

# Every packet that has reached a MAG has reached cn, once and in order.
stop_uplink() {
    local node
    kill "$uplink_sender"
    wait "$uplink_receiver"
    eventually assert_uplink_passed
    assert_json "$(<"$SCRATCH/uplink")" '.duplicates == 0 and .reordered == 0 and .socket_drops == 0'
    for node in mag1 mag2 mag3 cn; do
        unfilter_packets "$node"
    done
}

# say_figures TITLE REPORT
say_figures() {
    echo "# $1: $(jq --compact-output '{sent, lost, duplicates, reordered}' "$2")" >&3
}

# The old MAG must pass the last uplink packets on within the gap, so a gap of 0 needs an idle machine.
move_predictively() {
    local gaps move target
    read -ra gaps <<<"${GAPS:-150ms 200ms 250ms}"
    for ((move = 1; move <= HANDOVERS; move++)); do
        target=mag$((move % 3 + 1))
        # A MAG that has yet to hear that the node left it would refuse the node as present.
        eventually assert_unknown_at "$target" mn1
        run -0 pmip-lab handover mn1 "$target" --mode predictive --gap "${gaps[move % 3]}"
        assert_output ''
    done
}

@test "predictive handovers lose, duplicate and reorder nothing either way, near the LMA or far from it" {
    start
    keep_router
    for delay in $DELAYS; do
        [[ $delay == 0ms ]] || pmip-lab impair backhaul --delay "$delay"
        start_stream
        start_uplink
        move_predictively
        ((HANDOVERS % 3 == 0)) || pmip-lab handover mn1 mag1 --mode predictive
        stop_stream mag1 '.lost == 0'
        stop_uplink
        say_figures "$HANDOVERS handovers at $delay, downlink" "$SCRATCH/report"
        say_figures "uplink, where only what reached no MAG is lost" "$SCRATCH/uplink"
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

assert_link_down() {
    assert_regex "$(on "$1" ip -brief link show "$2")" ' (LOWERLAYER)?DOWN '
}

# bats test_tags=deep
@test "an old MAG that is behind buffers what has waited for it, if the link is gone by then" {
    start --engine portable
    start_receiver mn1
    pmip-lab signal mag1 STOP
    on cn pmip-traffic send "$address" --rate 1000 --count 100
    pmip-lab detach mn1
    eventually assert_link_down mag1 mn1-wlan0
    pmip-lab signal mag1 CONT
    await_counter mag1 buffered 1
    pmip-lab ctl mag2 attach mn1@example.org mn1-wlan0 --from mag1
    pmip-lab attach mn1 mag2
    assert_report '.received == 100 and .reordered == 0'
}

# assert_drains_unresolved LAB-OPTION...: the node answers no request for its link-layer address.
assert_drains_unresolved() {
    start "$@"
    on mn1 tee /proc/sys/net/ipv4/conf/wlan0/arp_ignore <<<8
    filter_packets mn1 input 'icmpv6 type nd-neighbor-solicit drop'
    start_receiver mn1
    pmip-lab ctl mag1 handover mn1@example.org mag2
    on cn pmip-traffic send "$address" --rate 1000 --count 100
    await_counter mag2 buffered 100
    pmip-lab handover mn1 mag2
    assert_report '.received == 100 and .reordered == 0'
}

# Later packets can overtake those that the kernel has queued for an address resolution.
# bats test_tags=deep
@test "the new MAG's buffer drains without waiting for address resolution" {
    assert_drains_unresolved
}

# bats test_tags=deep
@test "the new MAG's buffer drains without waiting for ARP" {
    assert_drains_unresolved family=ipv4
}

# move_to_stopped MAG MODE: the node sends for a while before the MAG can hear of its arrival.
move_to_stopped() {
    local from
    from=$(show lma bindings '.[0].mag')
    if [[ $2 == predictive ]]; then
        pmip-lab ctl "$from" handover mn1@example.org "$1"
    else
        pmip-lab ctl "$1" attach mn1@example.org mn1-wlan0 --from "$from"
    fi
    pmip-lab signal "$1" STOP
    pmip-lab handover mn1 "$1"
    eventually assert_uplink_seen "$1" 20
    pmip-lab signal "$1" CONT
    assert_settled "$1"
}

# assert_early_uplink_passes CN-ADDRESS LAB-OPTION...
assert_early_uplink_passes() {
    start "${@:2}"
    # Whatever the host's own settings are, one MAG has a loose reverse path filter and one a strict.
    pmip-lab exec mag2 sh -c 'echo 2 >/proc/sys/net/ipv4/conf/mn1-wlan0/rp_filter'
    pmip-lab exec mag3 sh -c 'echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter'
    keep_router
    pmip-lab impair backhaul --delay 10ms
    start_uplink "$1"
    move_to_stopped mag2 reactive
    move_to_stopped mag3 predictive
    stop_uplink
}

# bats test_tags=deep
@test "what a node sends before the new MAG knows of it is passed on in order, in both modes" {
    assert_early_uplink_passes "$CN" --engine portable
}

# bats test_tags=deep
@test "what an IPv4 node sends before the new MAG knows of it is passed on in order" {
    assert_early_uplink_passes 203.0.113.2 family=ipv4 encapsulation=gre-key --engine portable
}

# bats test_tags=deep
@test "with the eBPF engine too, what an IPv4 node sends early is passed on" {
    need_ebpf
    assert_early_uplink_passes 203.0.113.2 family=ipv4 --engine ebpf
}

# bats test_tags=deep
@test "the packets that a stock node has queued off the air pass in order, in both modes" {
    [[ -e /proc/sys/net/core/rps_default_mask ]] || skip 'this kernel cannot keep a node on one processor'
    start
    pmip-lab impair backhaul --delay 10ms
    start_uplink
    move mn1 mag2 --mode predictive --gap 100ms
    assert_settled mag2
    move mn1 mag3 --mode reactive --gap 100ms
    assert_settled mag3
    stop_uplink
    assert_counted mag2 buffered 50
}

# bats test_tags=deep
@test "an LMA that is behind forwards the old MAG's last packets before it moves the binding" {
    start --engine portable
    keep_router
    start_uplink
    pmip-lab signal lma STOP
    eventually assert_uplink_seen mag1 $(($(uplink_seen mag1) + 100))
    pmip-lab handover mn1 mag2 --mode predictive
    await_counter mag2 pbu_sent 1
    pmip-lab signal lma CONT
    assert_settled mag2
    stop_uplink
}

# bats test_tags=deep
@test "a PBU that is told to wait does not overtake the last packets of a distant old MAG" {
    cat "$BATS_TEST_DIRNAME/../fast-handover.lab" - >"$BATS_TEST_TMPDIR/far.lab" <<'END'
link far r1=2001:db8:9::1/64 mag1=2001:db8:9::2/64
route mag1 2001:db8:200::1/128 via 2001:db8:9::1
END
    TOPOLOGY=$BATS_TEST_TMPDIR/far.lab start --set mag2 'handover-pbu-delay = 1s'
    keep_router
    pmip-lab impair far --delay 200ms
    start_uplink
    move mn1 mag2 --mode predictive
    assert_settled mag2
    stop_uplink
}

# bats test_tags=deep
@test "over two paths of unequal delay, packet by packet, both directions stay in order" {
    local node='node "mn1@example.org" { distribution = "per-packet" }' mag
    cat "$BATS_TEST_DIRNAME/../fast-handover.lab" - >"$BATS_TEST_TMPDIR/paths.lab" <<'END'
link fast r1=2001:db8:11::1/64 mag1=2001:db8:11::2/64 mag2=2001:db8:11::3/64
link slow r1=2001:db8:9::1/64 mag1=2001:db8:9::2/64 mag2=2001:db8:9::3/64
route lma 2001:db8:11::/64 via 2001:db8:200::ff
route lma 2001:db8:9::/64 via 2001:db8:200::ff
for n in 1 2; do
	route "mag$n" default via 2001:db8:11::1 metric 2001
	route "mag$n" default via 2001:db8:9::1 metric 2002
	setting lma "mag \"mag$n\" { wan-addresses = {\"2001:db8:11::$((n + 1))/128\", \"2001:db8:9::$((n + 1))/128\"} }"
	setting "mag$n" 'node "mn1@example.org" { multipath = true }'
	for wan in fast:11 slow:9; do
		for one in 'technology = "802.3"' 'encapsulation = "gre-key"' "label = ${wan#*:}"; do
			setting "mag$n" "wan \"${wan%:*}\" { $one }"
		done
	done
done
END
    TOPOLOGY=$BATS_TEST_TMPDIR/paths.lab start --set 'mag[12]' "$node" --set lma "$node" \
        --set lma 'node "mn1@example.org" { pool = "home" }' --set '*' 'reorder-time = 1s'
    keep_router
    pmip-lab impair slow --delay 15ms
    start_stream
    start_uplink
    for mag in mag2 mag1; do
        eventually assert_shows lma paths 'length == 2'
        move mn1 "$mag" --mode predictive --gap 200ms
        assert_settled "$mag"
    done
    stop_stream mag1 '.lost == 0'
    stop_uplink
    assert_counted mag2 reordered 1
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
