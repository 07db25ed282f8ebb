#!/usr/bin/env bats
# Signalling with the authentication option of RFC 4285, and with the checksum of RFC 3775.
# shellcheck disable=SC2034,SC2154 # the helpers read and set variables

export PMIP_LAB_IPSEC=0
load helpers
load flow-helpers
load multipath-helpers

assert_nothing_refused() {
    local node
    for node; do
        assert_shows "$node" associations 'any(.packets > 0) and all(.failures == 0)'
    done
}

@test "traffic survives a fast handover, and the plugin finds every MAC valid" {
    lab_up fast-handover --no-start mag3 --authentication --set 'mag*' 'hi-timeout = 20s'
    attach mn1 mag1
    assert_reaches mn1 "$CN"
    move mn1 mag2 --mode predictive
    eventually assert_binding lma '.mag == "mag2"'
    assert_reaches mn1 "$CN"

    assert_counted mag2 hi_received 1
    assert_nothing_refused lma mag1 mag2
    grep -oE '[0-9a-f]{32}' "$(pmip-lab folder)/keys" >"$SCRATCH/secrets"
    { pmip-lab logs && show lma associations; } >"$SCRATCH/said"
    run -1 grep -iFf "$SCRATCH/secrets" "$SCRATCH/said"

    need_tools tshark
    pmip-lab capture save "$SCRATCH/signed.pcapng"
    run -0 --separate-stderr pmip-lab dissect "$SCRATCH/signed.pcapng" -Y pmip -T fields -e pmip.auth.valid
    [[ $(sort -u <<<"$output") == @(True|1) ]]
}

# bats test_tags=deep
@test "a reload brings a new key into use, over IPv4" {
    local node keys
    lab_up handover transport=ipv4 --authentication
    attach mn1 mag1
    for node in lma mag2; do
        keys=$(pmip-lab folder "$node")/keys
        echo "authentication 'new' { spi = 257  between = {'192.0.2.1'}  and = {'192.0.2.3'}
            shared-text = 'another' } $(<"$keys")" >"$keys"
        pmip-lab ctl "$node" reload
    done
    move mn1 mag2
    assert_reaches mn1 "$CN"
    assert_shows lma associations '.[0] | .name == "new" and .packets >= 2'
}

# bats test_tags=deep
@test "every path of a multipath session is signed" {
    multipath_up --authentication
    start_mag lte0 wlan0
    assert_reaches mn1 "$CN"
    assert_nothing_refused lma mag1
}

# bats test_tags=deep
@test "scapy and the LMA verify each other, and a replayed PBU gets status 144" {
    local scapy=$BATS_TEST_DIRNAME/../../traffic/scapy
    need_tools python:scapy
    lab_up handover --no-start 'mag*' --authentication --set lma 'timestamp-validity-window = 60s'
    expect_findings rfc5213/6.9.4/fresh-timestamp
    run -0 --separate-stderr on mag1 env PYTHONPATH="$scapy" PYTHONDONTWRITEBYTECODE=1 \
        "$scapy/tests/signing_peer.py" "$(pmip-lab folder mag1)/keys" "$MAG1" "$LMA"
    assert_output $'0 True\n144 True'
}

# bats test_tags=deep
@test "the checksum of RFC 3775 is named in the log, and taken from a peer that is set to it" {
    lab_up handover --set 'mag*' 'lma "lma" { checksum = "rfc3775" }' \
        --set lma 'mag "mag2" { checksum = "rfc3775" }'
    pmip-lab attach mn1 mag1
    await_counter lma drop_bad_checksum 1
    run -0 pmip-lab logs lma
    assert_output --partial 'set checksum = "rfc3775"'

    move mn1 mag2
    assert_reaches mn1 "$CN"

    # The audit reports each such message, and their number depends on the retransmissions.
    pmip-lab down
    rm "$BATS_TEST_TMPDIR/lab-name"
}
