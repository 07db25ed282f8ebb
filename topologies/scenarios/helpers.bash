# What the scenarios share: a lab for each test, and reading state and captures.
# shellcheck disable=SC2034 # the scenarios use the constants

load "${BASH_SOURCE[0]%/*}/../../ci/assertions"
load "${BASH_SOURCE[0]%/*}/../../ci/waiting"
load "${BASH_SOURCE[0]%/*}/../../ci/tshark"

PMIP_BUILD=${PMIP_BUILD:-$(realpath "${BASH_SOURCE[0]%/*}/../../build")}
PATH=$PMIP_BUILD/bin:$PATH

CN=2001:db8:c::2 LMA=2001:db8:100::1 MAG1=2001:db8:100::2 MAG2=2001:db8:100::3

# Display filters. An ICMP error that quotes a message is not that message.
PBU='mip6.mhtype == 5 && !icmpv6'
PBA='mip6.mhtype == 6 && !icmpv6'
RA='icmpv6.type == 134'
ON_CORE='frame.interface_name == "core"'
ON_INTERNET='frame.interface_name == "internet"'

# With PMIP_LAB_IPSEC=1 every lab signals in ESP. SIGNALLING matches it either way, in nftables.
# A scenario that must look into messages, or make them, gives lab_up "${READABLE[@]}": they then
# begin MESSAGE_BIT bits into the transport header.
SIGNALLING='meta l4proto { 135, 50 }' IPSEC='' READABLE=() MESSAGE_BIT=0
[[ ${PMIP_LAB_IPSEC-} =~ ^(|0|off)$ ]] || IPSEC=yes READABLE=(--ipsec=null) MESSAGE_BIT=64

# --- The lab ---

# lab_up TOPOLOGY [OPTION...]: in a test, a lab of its own; in setup_file, one that its tests share.
lab_up() {
    local owner=${BATS_TEST_TMPDIR:-$BATS_FILE_TMPDIR} lenient=() status=0
    export PMIP_LAB_NAME=test-$$-$RANDOM
    export SCRATCH=${SCRATCH:-$owner}
    echo "$PMIP_LAB_NAME" >"$owner/lab-name"
    # A loaded machine may hold an update longer than the default window allows.
    if [[ ! -f $1 || $(<"$1") == *'lma lma'* ]]; then
        lenient=(--set 'lma*' 'timestamp-validity-window = 30s')
    fi
    pmip-lab up "${lenient[@]}" "$@" --capture --verbose 3>&- 2>"$owner/up.log" || status=$?
    # Only the lab knows whether a topology has IPv4 nodes, which need busybox.
    if ((status)) && [[ $(<"$owner/up.log") == *busybox* ]] && ! has_tool busybox; then
        rm "$owner/lab-name"
        need_tools busybox
    fi
    [[ ! -s $owner/up.log ]] || cat "$owner/up.log" >&2
    ((status == 0)) || return "$status"
    collect_keys
}

need_freeradius() {
    "$PMIP_BUILD/libexec/pmiplab/lab-radius" --find ||
        skip 'FreeRADIUS is missing: make freeradius unpacks it, and installs nothing'
}

need_ebpf() {
    ((EUID == 0)) || skip 'only root can load the eBPF engine'
    need_tools clang
}

# One table serves all the labs of a file, as their captures are joined at the end.
collect_keys() {
    local own=${PMIP_LAB_DIR:-/tmp/pmip-lab-$EUID}/$PMIP_LAB_NAME/wireshark all=$BATS_FILE_TMPDIR/wireshark
    [[ -d $own ]] || return 0
    [[ -d $all ]] || { mkdir -p "$all" && cp "$own/preferences" "$all"; }
    echo "$(<"$own/esp_sa")" >>"$all/esp_sa"
}

# lab_finish OWNER NAME PASSED: ends the lab, judges what it leaves, and keeps that on failure.
lab_finish() {
    [[ -e $1/lab-name ]] || return 0
    local remains=$SCRATCH/remains status=0
    pmip-lab --name "$(<"$1/lab-name")" down --keep "$remains" || status=1
    assert_audit "$remains/capture.pcapng" || status=1
    # tshark is slow to start, so it reads a whole file's captures at once, joined end to end.
    cat "$remains/capture.pcapng" >>"$BATS_FILE_TMPDIR/all.pcapng" || status=1
    if [[ ! $3 || $status != 0 ]]; then
        keep_remains "$remains" "$2"
    fi
    return "$status"
}

keep_remains() {
    local folder=${PMIP_TEST_KEEP:-$PMIP_BUILD/test-results}/${2//[^[:alnum:]]/-}
    mkdir -p "$folder"
    cp -r "$1/." "$folder"
    echo "Logs and capture: $folder"
}

finish_test() {
    [[ $BATS_TEST_COMPLETED ]] || touch "$BATS_FILE_TMPDIR/failed"
    lab_finish "$BATS_TEST_TMPDIR" "$BATS_TEST_DESCRIPTION" "$BATS_TEST_COMPLETED"
}

teardown() {
    finish_test
}

teardown_file() {
    local passed=yes
    [[ ! -e $BATS_FILE_TMPDIR/failed ]] || passed=
    lab_finish "$BATS_FILE_TMPDIR" "${BATS_TEST_FILENAME##*/}" "$passed" || return
    [[ -e $BATS_FILE_TMPDIR/all.pcapng ]] || return 0
    can_check "the search for malformed frames" tshark || return 0
    SCRATCH=$BATS_FILE_TMPDIR assert_well_formed "$BATS_FILE_TMPDIR/all.pcapng" && return
    mkdir "$BATS_FILE_TMPDIR/malformed"
    mv "$BATS_FILE_TMPDIR/all.pcapng" "$BATS_FILE_TMPDIR/malformed"
    keep_remains "$BATS_FILE_TMPDIR/malformed" "${BATS_TEST_FILENAME##*/}"
    return 1
}

# on NODE COMMAND...: skips the test if the command has one of these optional tools, and it is missing.
on() {
    [[ ! " ${*:2} " =~ \ (nft|socat|tcpdump)\  ]] || need_tools "${BASH_REMATCH[1]}"
    pmip-lab exec "$@"
}

# Returns once the node can send and receive.
attach() {
    pmip-lab attach "$@" --wait
}

# move NODE MAG [OPTION...]: a handover that returns once the node is served. The MAG must first
# have dropped the node of an earlier visit, or that old binding would pass for the new one.
move() {
    eventually assert_unknown_at "$2" "$1" && pmip-lab handover "$@" --wait
}

# assert_unknown_at MAG NODE
assert_unknown_at() {
    local json
    read_state "$1" bindings || return
    [[ $json != *"\"$2@"* ]] || fail "$1 still has $2: $json"
}

address_of() {
    pmip-lab address "$@"
}

# filter_packets NODE HOOK RULE: adds an nftables rule, until `unfilter_packets NODE`.
filter_packets() {
    on "$1" nft -f - <<<"table inet scenario {
        chain $2 { type filter hook $2 priority 0; $3; }
    }"
}

unfilter_packets() {
    on "$1" nft delete table inet scenario
}

# --- The daemons' state ---

# assert_json JSON JQ-CONDITION: jq is slow to start, so a wait does not ask it the same twice.
assert_json() {
    [[ "$2 of: $1" != "${last_untrue-}" && $(jq "$2" <<<"$1") == true ]] && return
    last_untrue="$2 of: $1"
    fail "expected $last_untrue"
}

# read_state NODE WHAT: sets `json`, as `pmip-lab ctl` would but for a third of the cost.
read_state() {
    json=$(cd "${PMIP_LAB_DIR:-/tmp/pmip-lab-$EUID}/$PMIP_LAB_NAME/nodes/$1" &&
        exec pmipctl -s control.sock --json show "$2")
}

# show NODE WHAT [JQ-FILTER]
show() {
    local json
    read_state "$1" "$2" && jq --raw-output --compact-output "${3-.}" <<<"$json"
}

# assert_shows NODE WHAT JQ-CONDITION
assert_shows() {
    local json
    read_state "$1" "$2" && assert_json "$json" "$3"
}

# assert_shows_none NODE WHAT
assert_shows_none() {
    local json
    read_state "$1" "$2" || return
    [[ $json == '[]' ]] || fail "expected $1 to have no $2, but it has: $json"
}

# assert_binding NODE JQ-CONDITION: the daemon has one binding, of which this is true.
assert_binding() {
    assert_shows "$1" bindings "length == 1 and (.[0] | $2)"
}

assert_no_binding() {
    assert_shows_none "$1" bindings && assert_shows_none "$1" paths
}

# read_counter NODE NAME: sets `count`.
read_counter() {
    local json
    read_state "$1" counters || return
    [[ $json =~ \"$2\":\ ([0-9]+) ]] || fail "$1 has no counter $2" || return
    count=${BASH_REMATCH[1]}
}

counter() {
    local count
    read_counter "$1" "$2" && echo "$count"
}

# assert_counted NODE NAME LEAST
assert_counted() {
    local count
    read_counter "$1" "$2" || return
    ((count >= $3)) || fail "expected $2 of $1 to be at least $3, but it is $count"
}

# await_counter NODE NAME LEAST
await_counter() {
    eventually assert_counted "$@"
}

# --- Traffic ---

# assert_reaches NODE [PING-OPTION...] ADDRESS: the first ping must be answered.
assert_reaches() {
    on "$1" ping -n -c 1 -W 10 "${@:2}"
}

assert_unreachable() {
    if on "$1" ping -n -c 1 -W 0.3 "${@:2}"; then
        fail "$1 reaches ${*: -1}"
    fi
}

# start_receiver NODE [OPTION...]
start_receiver() {
    rm -f "$SCRATCH/ready"
    pmip-lab exec "$1" pmip-traffic receive --json --ready "$SCRATCH/ready" \
        --timeout $((2 * PATIENCE)) --idle "$PATIENCE" "${@:2}" >"$SCRATCH/report" 3>&- &
    receiver=$!
    eventually test -s "$SCRATCH/ready"
}

stop_receiver() {
    kill "$receiver"
}

# assert_report JQ-CONDITION: waits for the receiver to end.
assert_report() {
    wait "$receiver" || fail "the receiver failed: $(<"$SCRATCH/report")" || return
    assert_json "$(<"$SCRATCH/report")" ".socket_drops == 0 and ($1)"
}

# send_raw NODE DESTINATION PROTOCOL HEX [SOCAT-OPTIONS]: one IPv6 packet with this payload.
# The kernel fills in the checksum of a Mobility Header.
send_raw() {
    local hex=${4// /}
    basenc --decode --base16 <<<"${hex^^}" >"$SCRATCH/payload"
    on "$1" socat -u - "IP6-SENDTO:[$2]:$3${5:+,$5}" <"$SCRATCH/payload"
}

# send_message NODE SOURCE DESTINATION HEX: a Mobility Header, protected if the lab's are. It gets
# the right checksum unless it has one.
send_message() {
    local hex=${4// /}
    if [[ $IPSEC ]]; then
        basenc --decode --base16 <<<"${hex^^}" |
            /usr/bin/python3 -I -S "${BASH_SOURCE[0]%/*}/seal.py" "$(pmip-lab folder "$1")/keys" "$2" "$3" \
                >"$SCRATCH/payload" && on "$1" socat -u - "IP6-SENDTO:[$3]:50" <"$SCRATCH/payload"
    elif [[ ${hex:8:4} == 0000 ]]; then
        send_raw "$1" "$3" 135 "$hex"
    else
        send_raw "$1" "$3" 135 "$hex" setsockopt-int=255:7:-1 # SOL_RAW, IPV6_CHECKSUM, off
    fi
}

# --- Captures ---

decrypting_tshark() {
    WIRESHARK_CONFIG_DIR=$BATS_FILE_TMPDIR/wireshark bare_tshark "$@"
}

# Stock tshark, with no guessing at the test traffic's payload.
stock_tshark() {
    decrypting_tshark -d udp.port==9000-9004,data -d udp.port==9100,data \
        -d tcp.port==5001-5003,data -d tcp.port==9002,data "$@" 2>"$SCRATCH/tshark.log" ||
        fail "$(<"$SCRATCH/tshark.log")"
}

# frames FILTER [FIELD...]: a line for each matching frame so far, with spaces between fields.
frames() {
    local fields=("${@:2}")
    ((${#fields[@]})) || fields=(frame.number)
    pmip-lab capture save "$SCRATCH/so-far.pcapng" &&
        stock_tshark -r "$SCRATCH/so-far.pcapng" -Y "$1" -T fields -E separator=/s "${fields[@]/#/-e}"
}

# Waits for the frame: a daemon may send it well after the state that caused it shows.
assert_frame() {
    local found deadline=$((SECONDS + PATIENCE)) attempts=2 last=
    until [[ $last ]]; do
        ((SECONDS < deadline)) || last=yes
        found=$(frames "$1") || return
        [[ ! $found ]] || return 0
        pause_after $((++attempts))
    done
    fail "after $PATIENCE s, no frame matches $1"
}

# Says nothing of frames to come: first wait for something that would have followed the frame.
refute_frame() {
    local found
    found=$(frames "$1") || return
    [[ ! $found ]] || fail "frames ${found//$'\n'/, } match $1"
}

# tcpdump_frames CAPTURE [OPTION...] FILTER: a line for each matching frame, beginning with its time.
# tcpdump gets only pipes, since its AppArmor profile denies it files in most folders.
tcpdump_frames() {
    local said
    said=$(tcpdump -Z root -n -tt -r - "${@:2}" < <(cat "$1") 2>&1) || fail "cannot read $1: $said" || return
    sed -n '/^[0-9]/p' <<<"$said"
}

# A scenario that sends faulty packets itself names them in the filter FAULTY_ON_PURPOSE.
assert_well_formed() {
    local found
    found=$(faulty_frames stock_tshark "$1" "${FAULTY_ON_PURPOSE-}") || return
    [[ ! $found ]] || fail "tshark finds fault with:"$'\n'"$found"
}

# expect_findings REQUIREMENT...: the test breaks these on purpose, each as often as it is named.
# Call `need_tools` before it, for the audit also expects them of a test that is skipped half way.
expect_findings() {
    printf '%s\n' "$@" >>"$SCRATCH/expected-findings"
}

# assert_audit CAPTURE: the audit finds what the tests expect and nothing else, warnings included.
# It must be able to open all ESP, unless the scenario sets UNREADABLE_ON_PURPOSE.
assert_audit() {
    local report expected=
    report=$(pmip-conform check --json "$1") || (($? == 1)) || fail "cannot audit $1" || return
    [[ $report == *'"unread_esp": 0'* || ${UNREADABLE_ON_PURPOSE-} ]] ||
        fail "the audit cannot read all of the ESP:"$'\n'"$(pmip-conform check --no-ladder "$1")" || return
    if [[ -e $SCRATCH/expected-findings ]]; then
        expected=$(sort "$SCRATCH/expected-findings")
    elif [[ $report =~ \"findings\":[[:space:]]*\[[[:space:]]*\] ]]; then
        return 0
    fi
    [[ $(jq --raw-output '.findings[].requirement' <<<"$report" | sort) == "$expected" ]] ||
        fail "the audit should find ${expected:-nothing}, but says:"$'\n'"$(pmip-conform check "$1")"
}
