# For scenarios on the multipath topology. A flow is known by its port at cn, and a path by its
# uplink. Load after `helpers` and `flow-helpers`.
# shellcheck disable=SC2034,SC2154 # the scenarios use the constants, and `read_state` sets `json`

CPE='node "cpe@example.org"'
declare -gA LABEL=([lte0]=11 [wlan0]=9) OTHER=([lte0]=wlan0 [wlan0]=lte0)

# No timer of these runs out because the machine stalls. A test whose subject is one sets it again.
PATIENT_PATHS=(--set '*' 'heartbeat-interval = 10min' --set '*' 'reorder-time = 10s'
    --set mag1 'initial-bindack-timeout = 30s')

# As in `helpers`, for these ports, and with a look into the UDP tunnel. Stock tshark knows no
# TLV header, so a scenario that has one sets IN_UDP_TUNNEL=data.
stock_tshark() {
    decrypting_tshark -d udp.port==9001-9004,data -d tcp.port==5001-5003,data \
        -d "udp.port==5437,${IN_UDP_TUNNEL-ip}" "$@" 2>"$SCRATCH/tshark.log" || fail "$(<"$SCRATCH/tshark.log")"
}

# multipath_up [OPTION...]: with mag1 not yet started, for the LMA must hear its first update.
multipath_up() {
    lab_up multipath --no-start mag1 "${PATIENT_PATHS[@]}" "$@"
}

# start_mag UPLINK...: returns once these paths serve mn1.
start_mag() {
    pmip-lab start mag1 3>&- && await_paths "$@" && await_host mn1
}

await_host() {
    on "$1" "$PMIP_BUILD/libexec/pmiplab/lab-await" lan0 "$PATIENCE" || fail "$1 got no address and route"
}

# await_paths UPLINK...: both daemons use just these.
await_paths() {
    local node uplink labels=
    for uplink; do
        labels+=${labels:+,}${LABEL[$uplink]}
    done
    for node in mag1 lma; do
        eventually assert_shows "$node" paths \
            "map(select(.state == \"up\").label) | unique == ([$labels] | sort)" || return
    done
}

# assert_call_flow LINE...: the signalling so far in the words of RFC 8278's Figure 2, as the plugin
# reads it. Advertised prefixes come last, since they may be sent before the second path is there.
assert_call_flow() {
    local fields IFS=$'\n'
    pmip-lab capture save "$SCRATCH/figure.pcapng" lte0 wlan0 lan0 || return
    fields=$(dissect "$SCRATCH/figure.pcapng" -n -Y "pmip.type || ($RA && icmpv6.opt.prefix)" \
        -T fields -e frame.interface_name -e pmip.type -e pmip.ba.status -e pmip.hnp.prefix -e pmip.magid \
        -e pmip.multipath.bid -e icmpv6.opt.prefix) || return
    assert_equal "$(awk -F '\t' '
        { path = $6 == "" ? "" : " MMB " $6 }
        $2 == "" { advertised[$1 " RA " $7 (accepted ? "" : " before any PBA")] }
        $2 == 5 { print $1, "PBU", $4 ($5 == "" ? "" : " MAG-NAI") path }
        $2 == 6 && $3 == 0 { print $1, "PBA", $4 path; accepted = 1 }
        $2 == 6 && $3 != 0 { print $1, "PBA status", $3 }
        $2 != "" && $2 != 5 && $2 != 6 { print $1, "type", $2 }
        END { for (line in advertised) print line }' <<<"$fields")" "$*"
}

# --- UDP flows ---

start_server() {
    start_receiver cn --echo --streams 256 --port={9001..9004} --timeout 10min --idle 10min
}

# send_flow HOST PORT [SEND-OPTION...]: to cn and back, each packet once.
send_flow() {
    report=$(on "$1" pmip-traffic send "$CN" --port "$2" --source-port $((10 * $2 - 70000)) \
        --count 10 --echo --json "${@:3}") || fail "the flow to port $2 did not come back" || return
    assert_json "$report" '.received > 0 and .lost == 0 and .duplicates == 0'
}

# Prints "PORT up|down UPLINK BYTES" for each numbered packet on an uplink since `mark_radios`.
uplink_packets() {
    local packets
    packets=$(frames "frame.interface_name in {\"lte0\", \"wlan0\"} && data.data[0:4] == \"PMTD\"
        && !icmpv6 && frame.time_epoch >= ${RADIO_MARK:-0}" \
        frame.interface_name udp.srcport udp.dstport udp.length) || return
    # In a UDP tunnel each field comes twice, the inner one last.
    awk '{ gsub(/[0-9]+,/, "") } NF { print ($3 < $2 ? $3 " up" : $2 " down"), $1, $4 + 40 }' <<<"$packets"
}

# assert_uplinks "PORT UPLINK"...: the flows have taken these, and no others, in both directions.
assert_uplinks() {
    local way packets
    packets=$(uplink_packets) || return
    assert_equal "$(cut -d ' ' -f 1-3 <<<"$packets" | sort -u)" \
        "$(for way; do printf '%s\n' "${way/ / up }" "${way/ / down }"; done | sort)"
}

# --- TCP transfers ---

# By the port at cn: one prefers each path, and one uses both, so every loss hits two of them.
TRANSFERS=(5001 5002 5003)
TRANSFER_RULES=(--set '*' "$CPE { path-rules = {\"lte tcp sport 5001 via 11,9\", \
\"wlan tcp sport 5002 via 9,11\", \"both tcp sport 5003 via all\"} }")

start_transfers() {
    mkfifo "$SCRATCH/orders" "$SCRATCH/answers"
    pmip-lab exec cn /usr/bin/python3 -IS "$BATS_TEST_DIRNAME/transfer.py" echo "$SCRATCH/listening" \
        "${TRANSFERS[@]}" 3>&- &
    eventually test -e "$SCRATCH/listening" || return
    pmip-lab exec mn1 /usr/bin/python3 -IS "$BATS_TEST_DIRNAME/transfer.py" drive "$CN" "${TRANSFERS[@]}" \
        <"$SCRATCH/orders" >"$SCRATCH/answers" 3>&- &
    exec {orders}>"$SCRATCH/orders" {answers}<"$SCRATCH/answers"
    assert_transfers_advance
}

# On each connection, bytes sent from now on come back, and so has every byte before them.
assert_transfers_advance() {
    local answer
    echo >&"$orders"
    # TCP doubles its timer for as long as the path was out, so it may need as long again.
    read -r -t $((2 * PATIENCE)) -u "$answers" answer || fail 'the transfers have stalled or ended' || return
    assert_equal "$answer" advanced
}

# await_traffic UPLINK: both daemons receive data over it.
await_traffic() {
    local node before bytes="map(select(.label == ${LABEL[$1]}).bytes_in) | max"
    for node in mag1 lma; do
        before=$(show "$node" paths "$bytes // 0") || return
        # A path that a stall has had registered again counts from 0.
        eventually assert_shows "$node" paths "$bytes | . > 0 and . != $before" || return
    done
}

# assert_survives_loss CUT RESTORE: each is a function that takes an uplink.
assert_survives_loss() {
    local uplink
    for uplink in wlan0 lte0; do
        "$1" "$uplink" && await_paths "${OTHER[$uplink]}" && assert_transfers_advance &&
            "$2" "$uplink" && await_paths lte0 wlan0 && await_traffic "$uplink" || return
    done
    assert_transfers_advance
}
