# For scenarios on the flow-mobility topology: flows between cn and mn1, and the radio on which
# each travels, read from the lab's capture. A flow is known by its port. Load after `helpers`.

# echo_flow ADDRESS PORT [SEND-OPTION...]: a UDP flow from cn to this address of mn1 and back, on
# one five-tuple, in which nothing may be lost or doubled. Needs `start_echo`.
echo_flow() {
    local report
    report=$(on cn pmip-traffic send "$1" --port "$2" --source-port $(($2 + 10000)) --count 20 \
        --echo --json "${@:3}") || fail "the flow to port $2 did not come back" || return
    assert_json "$report" '.received > 0 and .lost == 0 and .duplicates == 0'
}

# start_echo PORT...: mn1 sends back what comes to these ports, for twice the PATIENCE at most.
start_echo() {
    start_receiver mn1 --echo --streams 256 "${@/#/--port=}"
}

# From now on, the functions below disregard earlier frames.
mark_radios() {
    RADIO_MARK=$EPOCHREALTIME
}

# radio_counts PORT: prints {"down": {"wlan0": 25}, "up": {"wwan0": 25}}, the frames with this UDP
# or TCP port at either end. A radio that carried none is left out, and so are fragments.
radio_counts() {
    local radio
    need_tools tcpdump
    for radio in wlan0 wwan0; do
        pmip-lab capture save "$SCRATCH/$radio.pcapng" "mn1-$radio" &&
            tcpdump_frames "$SCRATCH/$radio.pcapng" -q -e "port $1" >"$SCRATCH/$radio.frames" || return
    done
    # The lab's radios, and nothing else, have such link-layer addresses.
    awk -v mark="${RADIO_MARK:-0}" '$1 >= mark { print $2 ~ /^02:00:00:[ab]/ ? "up" : "down", radio }' \
        radio=wlan0 "$SCRATCH/wlan0.frames" radio=wwan0 "$SCRATCH/wwan0.frames" |
        jq --raw-input --null-input --compact-output \
            'reduce (inputs / " ") as $path ({down: {}, up: {}}; setpath($path; getpath($path) + 1))'
}

# assert_radios PORT DOWNLINK [UPLINK]: since the mark, the flow has used exactly these radios. Each
# is a name, "wlan0,wwan0" or "none". Without UPLINK, the same holds for both directions.
assert_radios() {
    local counts used
    counts=$(radio_counts "$1") || return
    used=$(jq --raw-output '[.down, .up] | map(keys | join(",") | sub("^$"; "none")) | join(" ")' <<<"$counts")
    [[ $used == "$2 ${3-$2}" ]] || fail "port $1 should go down on $2 and up on ${3-$2}, but: $counts"
}
