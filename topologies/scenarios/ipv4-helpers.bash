# For scenarios with IPv4 and with tunnel modes. Load after `helpers`.
# shellcheck disable=SC2034 # the scenarios use the constants

CN4=203.0.113.2 ROUTER4=198.51.100.1 LMA4=192.0.2.1 MAG1_4=192.0.2.2 MAG2_4=192.0.2.3

# The timers are long so that a busy machine does not look like a lost node.
PATIENT_HANDOVERS=(--set 'mag*' 'handover-hold-time = 60s' --set 'mag*' 'hi-timeout = 2s'
    --set 'mag*' 'handover-settle-time = 20s' --set 'mag*' 'max-update-rate = 100')

# Debian's own, with no search for packages, starts in a few milliseconds.
PYTHON=(/usr/bin/python3 -I -S)

ipv4_address_of() {
    address_of "$@" | grep -F .
}

# assert_lines EXPECTED ACTUAL: the same lines, in any order.
assert_lines() {
    local difference
    difference=$(diff <(sort -u <<<"$1") <(sort <<<"$2")) ||
        fail "expected (<) but found (>):"$'\n'"$difference"
}

# tunnelled SINCE: see tunnelled.py. SINCE is an $EPOCHREALTIME.
tunnelled() {
    pmip-lab capture save - core | "${PYTHON[@]}" "$BATS_TEST_DIRNAME/tunnelled.py" "${1/,/.}"
}

# --- Probes ---

# start_reflectors NODE...: they end with the lab.
start_reflectors() {
    local node
    for node; do
        pmip-lab exec "$node" "${PYTHON[@]}" "$BATS_TEST_DIRNAME/probe.py" reflect \
            "$SCRATCH/$node.reflects" &>"$SCRATCH/$node.reflector" 3>&- &
    done
    for node; do
        eventually test -e "$SCRATCH/$node.reflects"
    done
}

# assert_probes NODE LINES: each is a probe and its outcome, in the words of probe.py.
assert_probes() {
    local found
    found=$(on "$1" "${PYTHON[@]}" "$BATS_TEST_DIRNAME/probe.py" ask "$PATIENCE" <<<"$2") || return
    [[ $found == "$2" ]] || assert_lines "$2" "$found"
}

# --- Streams from a server to nodes, which send each packet back ---

# start_streams SERVER:NODE:ADDRESS[,ADDRESS]...
start_streams() {
    local stream server node addresses address
    senders=() receivers=()
    for stream; do
        IFS=: read -r server node addresses <<<"$stream"
        IFS=, read -ra addresses <<<"$addresses"
        : >"$SCRATCH/$node.ready"
        pmip-lab exec "$node" pmip-traffic receive --json --echo --ready "$SCRATCH/$node.ready" \
            --streams ${#addresses[@]} --idle "$PATIENCE" --settle 500ms --timeout 600 \
            >"$SCRATCH/$node.report" 3>&- &
        receivers+=($!)
        eventually test -s "$SCRATCH/$node.ready"
        for address in "${addresses[@]}"; do
            pmip-lab exec "$server" pmip-traffic send "$address" --rate 100 --duration 600s \
                >/dev/null 3>&- &
            senders+=($!)
        done
    done
}

# Sets `passed` to one of the packet counts of each of the LMA's paths.
read_passed() {
    local json
    passed=()
    read_state lma paths || return
    while [[ $json =~ \"$1\":\ ([0-9]+)(.*) ]]; do
        passed+=("${BASH_REMATCH[1]}")
        json=${BASH_REMATCH[2]}
    done
}

# assert_passed_more packets_in|packets_out COUNT...
assert_passed_more() {
    local passed index before=("${@:2}")
    read_passed "$1" || return
    for index in "${!before[@]}"; do
        ((passed[index] > before[index])) || fail "$1 was ${before[*]} and is ${passed[*]}" || return
    done
}

# await_streams packets_in|packets_out: every stream passes the LMA once more, up or down.
await_streams() {
    local passed
    read_passed "$1" && assert_equal ${#passed[@]} ${#senders[@]} &&
        eventually assert_passed_more "$1" "${passed[@]}"
}

# assert_streams_whole NODE...: ends them. No node has missed a packet, or had one twice or late.
assert_streams_whole() {
    local receiver node reports=
    kill "${senders[@]}"
    for receiver in "${receivers[@]}"; do
        wait "$receiver" || fail "a receiver has not heard its streams" || return
    done
    for node; do
        reports+=${reports:+,}$(<"$SCRATCH/$node.report")
    done
    assert_json "[$reports]" "all(.socket_drops == 0) and (map(.streams[]) | length == ${#senders[@]}
        and all(.ended and .received > 0 and .lost + .duplicates + .reordered == 0))"
}

# await_settled MAG OTHER-MAG: every handover from the other is over.
await_settled() {
    eventually assert_shows_none "$1" handovers && eventually assert_shows_none "$2" bindings &&
        eventually assert_shows_none "$2" handovers
}
