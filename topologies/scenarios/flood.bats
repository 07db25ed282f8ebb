#!/usr/bin/env bats
# Floods of bad messages, which mag2's host sends, and control clients that stall.

load helpers

STRANGER=2001:db8:100::66
# What a daemon must have refused between two looks at its memory, and how much that may grow.
REFUSALS=10000 GROWTH_KIB=128

# What ASan holds back from being used again would look like growth.
export ASAN_OPTIONS=${ASAN_OPTIONS-}:quarantine_size_mb=0:thread_local_quarantine_size_kb=0

# Without the capture and the line for every message that the other scenarios have.
quiet_lab_up() {
    export PMIP_LAB_NAME=test-$$-$RANDOM SCRATCH=$BATS_TEST_TMPDIR
    pmip-lab up handover --set lma 'timestamp-validity-window = 30s' "$@" 3>&-
}

teardown() {
    local status=0
    [[ ! ${helper-} ]] || kill "$helper" 2>/dev/null || true
    pmip-lab down --keep "$SCRATCH/remains" || status=1
    [[ $BATS_TEST_COMPLETED && $status == 0 ]] ||
        keep_remains "$SCRATCH/remains" "$BATS_TEST_DESCRIPTION"
    return "$status"
}

memory_of() {
    awk '$1 == "RssAnon:" { print $2 }' "/proc/$(pmip-lab pid "$1")/status"
}

refusals_of() {
    show "$1" counters '[to_entries[] | select(.key | test("^drop_|_rejected$")).value] | add'
}

has_refused() {
    (($(refusals_of "$1") >= $2))
}

# Each reason for a drop has 5 lines at once, and all else that a sender can cause 100. Then each
# has one in ten seconds. The start and the good node take some too.
assert_log_is_short() {
    local log reasons lines
    log=$(pmip-lab folder "$1")/log
    reasons=$(show "$1" counters '[to_entries[] | select(.value > 0 and (.key | test("^drop_")))] | length')
    lines=$(wc -l <"$log")
    ((lines <= 20 + 100 + 5 * reasons + (reasons + 1) * ((SECONDS - began) / 10 + 1))) ||
        fail "$1 has logged $lines lines for $reasons reasons in $((SECONDS - began)) s" || return
    refute grep -q '[[:cntrl:]]' "$log"
}

# withstand_flood SPI: both daemons get it from a stranger's address, and from that of a peer.
withstand_flood() {
    local node
    local -A memory refused
    began=$SECONDS
    pmip-lab exec mag2 /usr/bin/python3 -I -S "$BATS_TEST_DIRNAME/flood.py" "$SCRATCH/stop" "$1" \
        "$STRANGER,$LMA" "$MAG2,$LMA" "$STRANGER,$MAG1" "$LMA,$MAG1" "$MAG2,$MAG1" 3>&- &
    helper=$!

    attach_during_flood
    fill_batches lma mag1
    fill_batches mag1 lma
    for node in lma mag1; do
        memory[$node]=$(memory_of "$node") refused[$node]=$(refusals_of "$node")
    done
    for node in lma mag1; do
        eventually has_refused "$node" $((refused[$node] + REFUSALS))
    done
    touch "$SCRATCH/stop"
    wait "$helper"

    for node in lma mag1; do
        assert [ "$(memory_of "$node")" -le $((memory[$node] + GROWTH_KIB)) ]
        assert_log_is_short "$node"
        assert_binding "$node" '.node == "mn1@example.org" and .state == "registered"'
    done
    assert_shows_none mag1 handovers
    assert_reaches mn1 "$CN"
}

# fill_batches NODE WITNESS: a batch's buffers take memory when they are first used, which a backlog
# brings forward.
fill_batches() {
    local pid
    pid=$(pmip-lab pid "$1")
    kill -STOP "$pid"
    eventually has_refused "$2" $(($(refusals_of "$2") + 2000))
    kill -CONT "$pid"
    eventually has_refused "$1" $(($(refusals_of "$1") + 2000))
}

attach_during_flood() {
    eventually has_refused lma 2000
    eventually has_refused mag1 2000
    attach mn1 mag1
}

flood_lab_up() {
    quiet_lab_up --no-start mag2 "$@" --set mag1 'initial-bindack-timeout = 350ms' \
        --set mag1 'max-bindack-timeout = 350ms' \
        --set mag1 "neighbour \"mag2\" { address = \"$MAG2\" }"
    on mag2 ip address add "$STRANGER/64" dev core nodad
}

@test "a flood of bad messages grows neither memory nor the log, and a good MAG registers in it" {
    flood_lab_up --ipsec=off

    withstand_flood 256

    for node in lma mag1; do
        assert_shows "$node" counters '[.drop_bad_checksum, .drop_malformed_message,
            .drop_unknown_type, .drop_unexpected_message, .drop_unmatched_ack, .drop_reply_rate,
            .drop_malformed_packet, .drop_no_binding] | min > 100'
    done
    assert_shows lma counters '.pbu_rejected > 100'
    assert_shows mag1 counters '[.drop_not_neighbour, .hack_sent, .upn_received, .bri_received] | min > 100'
}

# bats test_tags=deep
@test "under ESP the same holds, and none of the flood gets past the keys" {
    flood_lab_up --ipsec

    withstand_flood "$(show lma associations '.[] | select(.name == "mag1 to lma").spi')"

    for node in lma mag1; do
        assert_shows "$node" counters '([.drop_cleartext, .drop_unknown_spi, .drop_bad_icv] | min > 100)
            and .drop_unexpected_message + .drop_unknown_type + .binding_errors_sent == 0'
    done
}

# stall KIND...
stall() {
    rm -f "$SCRATCH/ready"
    (cd "$(pmip-lab folder lma)" &&
        exec /usr/bin/python3 -I -S "$BATS_TEST_DIRNAME/stall.py" control.sock "$SCRATCH/ready" "$@") 3>&- &
    helper=$!
    eventually test -s "$SCRATCH/ready"
}

# register FIRST COUNT: mag2's host registers so many nodes, and every one must be accepted.
register() {
    on mag2 pmip-traffic load "$LMA" --source "$MAG2" --name 'load#@example.org' --first "$1" \
        --nodes "$2" --timeout "${PATIENCE}s" --idle "${PATIENCE}s" --progress 0
}

# bats test_tags=deep
@test "control clients that never write or never read hold up no one" {
    quiet_lab_up --no-start mag2 --ipsec=off
    register 1 2000 # their rows are several times what a socket holds
    mapfile -t mutes < <(yes mute | head -n 40) # more than the daemon serves
    stall deaf deaf monitor halting "${mutes[@]}"

    attach mn1 mag1
    assert_reaches mn1 "$CN"
    assert_shows lma bindings 'length == 2001'

    register 2001 10000 # their events are more than may wait for a monitor
    eventually grep -q 'disconnecting a monitor' "$(pmip-lab folder lma)/log"
    assert_counted lma registrations 12001
}

@test "a client beyond the 32nd is told so, and signalling goes on" {
    quiet_lab_up
    mapfile -t monitors < <(yes monitor | head -n 32)
    stall "${monitors[@]}"

    run -1 pmip-lab ctl lma show counters
    assert_output --partial '32 clients at most'
    attach mn1 mag1
    assert_reaches mn1 "$CN"

    kill "$helper"
    eventually assert_binding lma '.state == "registered"'
}
