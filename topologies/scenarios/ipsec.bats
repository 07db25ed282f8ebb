#!/usr/bin/env bats
# Signalling in our own ESP. At the end of the file, tshark checks the ICV of every packet.
# shellcheck disable=SC2034,SC2154 # the helpers read and set variables

export PMIP_LAB_IPSEC=1
load helpers
load ipsec-helpers

# An ICMP error may quote only the start of a packet, which then has no ICV.
FAULTY_ON_PURPOSE='mip6.proto == 6 || (icmpv6 && esp)'
HEARTBEAT='3b 01 0d 00 0000 0000 00000001 01020000'

assert_no_key_shows() {
    grep -oE '[0-9a-f]{32}' "$(pmip-lab folder)/keys" >"$SCRATCH/secrets"
    { pmip-lab logs && show lma associations; } >"$SCRATCH/said"
    run -1 grep -iFf "$SCRATCH/secrets" "$SCRATCH/said"
}

# rekey NODE FILE...
rekey() {
    cat "${@:2}" >"$(pmip-lab folder "$1")/keys"
    pmip-lab ctl "$1" reload
}

# assert_scapy_registers MAG-ADDRESS LMA-ADDRESS LAB-OPTION...
assert_scapy_registers() {
    local scapy=$BATS_TEST_DIRNAME/../../traffic/scapy
    need_tools python:scapy python:cryptography
    lab_up handover --no-start 'mag*' "${@:3}"
    run -0 on mag1 env PYTHONPATH="$scapy" PYTHONDONTWRITEBYTECODE=1 "$scapy/tests/esp_peer.py" \
        "$(pmip-lab folder mag1)/keys" "$1" "$2"
    assert_line "0 $(show lma bindings '.[0].prefixes[0]')"
}

@test "scapy's ESP and ours read each other with AES-CBC over IPv6" {
    assert_scapy_registers "$MAG1" "$LMA"
}

# bats test_tags=deep
@test "scapy's ESP and ours read each other with null encryption over IPv4" {
    assert_scapy_registers 192.0.2.2 192.0.2.1 transport=ipv4 --ipsec=null
}

# bats test_tags=deep
@test "a fast handover sends nothing in clear, with answers too long for the path" {
    local data
    printf -v data '"32473:1:%0500d"' 0
    lab_up fast-handover --no-start mag3 --set 'mag*' 'hi-timeout = 20s' \
        --set lma 'node "*@example.org" { prefix-count = 16 }' \
        --set lma "node \"*@example.org\" { vendor-options = {$data, $data, $data} }"
    pmip-lab impair core --mtu 1280

    pmip-lab attach mn1 mag1
    await_counter mag1 pba_accepted 1
    move mn1 mag2 --mode predictive

    assert_counted mag2 hi_received 1
    assert_frame "$PBA && ipv6.fragments && esp.icv_good == 1"
    assert_none_captured 'ip6 proto 135 or icmp6[0] < 128'
}

@test "cleartext is counted and not answered, and no ICMP error quotes what was protected" {
    need_tools socat
    lab_up handover --no-start mag2 --ipsec=null
    expect_findings rfc6275/6.1.1/payload-protocol

    send_raw mag1 "$LMA" 135 "$HEARTBEAT"
    await_counter lma drop_cleartext 1
    send_message mag1 "$MAG1" "$LMA" "06${HEARTBEAT#3b}"
    await_counter lma drop_malformed_message 1
    attach mn1 mag1

    assert_shows lma counters '.heartbeats_received == 0'
    assert_none_captured "src $LMA and (ip6 proto 135 or icmp6[0] < 128)"
}

# bats test_tags=deep
@test "signalling survives either side's restart, a faulty key file and a rollover" {
    local old=$BATS_TEST_TMPDIR/old new=$BATS_TEST_TMPDIR/new
    lab_up handover --no-start mag2 --set '*' 'heartbeat-interval = 100ms' \
        --set '*' 'missing-heartbeats-allowed = 1000'
    pmip-lab attach mn1 mag1
    for node in lma mag1; do
        await_rise mag1 heartbeats_received
        pmip-lab signal "$node" KILL
        pmip-lab start "$node"
    done
    await_rise lma heartbeats_received

    cp "$(pmip-lab folder mag1)/keys" "$old"
    sed -E 's/^association "/&new /; s/"0x1/"0x7/; s/(key *= ")..../\1c0de/' "$old" >"$new"
    cat "$new" >>"$(pmip-lab folder)/keys"
    run -1 rekey lma <(sed 's/key *= "..../&" /' "$old")
    for step in "$old $new" "$new $old" "$new"; do
        for node in lma mag1; do
            # shellcheck disable=SC2086 # a step is a list of files
            rekey "$node" $step
            await_rise lma heartbeats_received
        done
    done

    assert_shows lma associations 'length == 2 and all(.packets > 0 and (.name | startswith("new")))'
    for node in lma mag1; do
        assert_shows "$node" counters '.drop_unknown_spi + .drop_bad_icv + .drop_no_association == 0'
    done
    assert_no_key_shows
}

@test "a wrong key, another MAG's association and a missing one each have their counter" {
    need_tools tcpdump
    lab_up handover --set 'mag*' 'initial-bindack-timeout = 100ms'
    cp "$(pmip-lab folder mag1)/keys" "$SCRATCH/right"

    rekey mag1 <(sed 's/"0x1/"0x7/' "$SCRATCH/right")
    pmip-lab attach mn1 mag1
    await_counter lma drop_unknown_spi 1
    rekey mag1 <(sed -E 's/(integrity-key *= ")......../\1c0dec0de/' "$SCRATCH/right")
    await_counter lma drop_bad_icv 1
    rekey mag1 <(sed "s/$MAG2/$MAG1/" "$(pmip-lab folder mag2)/keys")
    await_counter lma drop_wrong_association 1
    rekey mag1 "$(pmip-lab folder mag2)/keys"
    await_counter mag1 drop_no_association 1

    assert_shows lma counters '.pbu_received == 0'
    assert_none_captured "ip6 proto 135 or (src $LMA and ip6 proto 50)"
    assert_no_key_shows
    # The capture's packets are faulty on purpose, so tshark is not to judge them.
    pmip-lab down && rm "$BATS_TEST_TMPDIR/lab-name"
}

@test "a kernel without ESP is named as the cause" {
    if grep -qs ' esp6_input' /proc/kallsyms || [[ -d /lib/modules/$(uname -r) ]]; then
        skip 'this kernel has ESP, or could load it'
    fi
    lab_up handover --no-start '*' --set lma 'security = "kernel"'
    run -1 pmip-lab start lma
    assert_output --regexp 'this kernel has no (IPsec, and so no )?ESP'
}
