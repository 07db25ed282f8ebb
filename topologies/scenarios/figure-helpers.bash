# For scenarios that follow a specification's figures: the messages, the tables and the path of
# each flow, in the figures' own words. Load after `helpers` and `flow-helpers`.
# shellcheck disable=SC2034,SC2154 # the scenarios use the constants, and `read_state` sets `json`

MN1=mn1@example.org

# The first prefixes of the pool, and the addresses that lif0 forms from two of them.
PREF1=2001:db8:1000::/64 PREF2=2001:db8:1000:1::/64 PREF3=2001:db8:1000:2::/64
PREF1_MN1=2001:db8:1000::ff:feaa:1 PREF2_MN1=2001:db8:1000:1:0:ff:feaa:1

# The flows' ports at mn1, which `stock_tshark` knows too.
X=9001 Y=9002 Z=9003

# flow_lab_up [OPTION...]: a lab in which nothing is sent twice, or given up, for being slow.
flow_lab_up() {
    local node=(--set mn1 'settle-time = 0s')
    [[ ${1-} != lif=0 ]] || node=()
    lab_up flow-mobility "${node[@]}" --set 'mag*' 'initial-bindack-timeout = 30s' \
        --set lma 'min-delay-between-update-notification-replay = 30000' "$@"
    start_receiver mn1 --echo --streams 256 --port $X --port $Y --port $Z --timeout 10min --idle 10min
}

# One after the other, so that mag1 gets the first prefix and BID.
attach_in_order() {
    attach mn1 mag1 && attach mn1 mag2
}

# ctl NODE ARGUMENT...: as `pmip-lab ctl`, in one process.
ctl() {
    (cd "${PMIP_LAB_DIR:-/tmp/pmip-lab-$EUID}/$PMIP_LAB_NAME/nodes/$1" &&
        exec pmipctl -s control.sock "${@:2}")
}

# flow add|move|del NAME ARGUMENT...: at the LMA.
flow() {
    ctl lma flow "$1" "$MN1" "${@:2}"
}

# reconfigure NODE SED-SCRIPT
reconfigure() {
    sed -i "$2" "$(pmip-lab config "$1")" && ctl "$1" reload
}

# assert_travels PORT ADDRESS DOWNLINK [UPLINK]: the flow gets there and back, on just these radios.
assert_travels() {
    mark_radios
    echo_flow "$2" "$1" --count 5 || return
    # Numbered packets only: an end mark of the last look at this flow may still have been under way.
    assert_radios "$1 and ip6[48:4] == 0x504d5444" "${@:3}"
}

# assert_reads TEXT LINE...: with the figures' names for addresses and prefixes.
assert_reads() {
    local text=$1 IFS=$'\n'
    text=${text//"$PREF1"/pref1} text=${text//"$PREF2"/pref2} text=${text//"$PREF3"/pref3}
    text=${text//"$LMA"/lma} text=${text//"$MAG1"/mag1} text=${text//"$MAG2"/mag2}
    [[ $text == "${*:2}" ]] || fail $'expected:\n'"${*:2}"$'\nbut found:\n'"$text"
}

# assert_tables LINE...: the LMA's binding cache and flow cache, and each MAG's prefixes and flows.
assert_tables() {
    local json table tables=
    for table in lma:{bindings,flows} mag{1,2}:{bindings,paths,flows}; do
        read_state "${table%:*}" "${table#*:}" || return
        tables+=$json
    done
    assert_reads "$(jq --raw-output --slurp '
        def words: sort_by(sub("::"; ":0")) | join(" ");
        def off_link: if .off_link == [] then "" else ", off-link \(.off_link | words)" end;
        def mag($name):
            (.[0][] | "\($name): on-link \(.prefixes | words)\(off_link)"),
            (.[1] | select(. != []) | "\($name): routes \(map(.prefix) | words)"),
            (.[2][] | "\($name): FID \(.fid), \(.selector | sub("dst [^ ]* "; ""))");
        (.[0] | sort_by(.bid)[] | select(.state == "registered") |
            "lma: BID \(.bid), \(.technology), \(.mag), \(.prefixes | words)\(off_link)"),
        (.[1][] | select(.name) |
            "lma: flow \(.name), \(.state)\(.bids | map(", BID \(.)") | join(""))"),
        (.[2:5] | mag("mag1")), (.[5:8] | mag("mag2"))' <<<"$tables")" "$@"
}

# assert_messages LINE...: all the signalling so far, as the Wireshark plugin reads it from the wire.
# Every message names mn1, which is left out, as are sequence numbers and a binding's lifetime.
assert_messages() {
    local messages
    pmip-lab capture save "$SCRATCH/core.pcapng" core || return
    messages=$(dissect "$SCRATCH/core.pcapng" -n -o pmip.draft:TRUE -Y 'pmip.type' \
        -T fields -E separator=/s -e ipv6.src -e ipv6.dst -e _ws.col.Info) || return
    assert_reads "$(sed -E "s/ / > /; s/ $MN1,//; s/, seq [0-9]+//; s/, lifetime 600 s//" <<<"$messages")" "$@"
}

# What each test with different prefixes begins with.
ATTACHMENTS=(
    'mag1 > lma PBU ::/0, Attachment over a new interface'
    'lma > mag1 PBA pref1, Attachment over a new interface, Accepted (0)'
    'mag2 > lma PBU ::/0, Attachment over a new interface'
    'lma > mag2 PBA pref2, Attachment over a new interface, Accepted (0)'
)
