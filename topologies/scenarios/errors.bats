#!/usr/bin/env bats
# How both daemons answer a faulty Mobility Header (RFC 6275 9.2). mag2's host sends them.

load helpers

export FAULTY_ON_PURPOSE="ipv6.src == $MAG2"

setup_file() {
    need_tools socat tshark
    # Only neighbours have keys for each other.
    [[ ! $IPSEC ]] || READABLE+=(--set mag1 "neighbour \"mag2\" { address = \"$MAG2\" }")
    lab_up handover --no-start mag2 "${READABLE[@]}"
    attach mn1 mag1
}

send_to_both() {
    at_lma=$(counter lma drop_malformed_message) at_mag=$(counter mag1 drop_malformed_message)
    send_message mag2 "$MAG2" "$LMA" "$1"
    send_message mag2 "$MAG2" "$MAG1" "$1"
}

assert_both_answered() {
    assert_equal "$(frames "$1" ipv6.src | cut -d, -f1 | sort)" "$LMA"$'\n'"$MAG1"
}

# assert_problem_at POINTER: under ESP there must be none, as it would quote the message in cleartext.
assert_problem_at() {
    if [[ ! $IPSEC ]]; then
        eventually assert_both_answered "icmpv6.type == 4 && icmpv6.code == 0 && icmpv6.pointer == $1"
        return
    fi
    await_counter lma drop_malformed_message $((at_lma + 1)) &&
        await_counter mag1 drop_malformed_message $((at_mag + 1)) &&
        refute_frame "icmpv6.type == 4 && ipv6.dst#1 == $MAG2"
}

@test "an unknown type gets a Binding Error with status 2" {
    send_to_both '3b 00 c8 00 0000 0000'

    eventually assert_both_answered "mip6.be.status == 2 && ipv6.dst == $MAG2 && !icmpv6"
}

@test "a wrong Payload Proto gets a Parameter Problem that points at it, unless it came in ESP" {
    expect_findings rfc6275/6.1.1/payload-protocol{,}
    send_to_both '06 01 05 00 0000 0001 8200 0001 01020000'

    assert_problem_at 40
}

@test "a Header Len too short for the type gets a Parameter Problem that points at it, unless it came in ESP" {
    expect_findings rfc6275/9.2/minimum-length{,}
    send_to_both '3b 00 05 00 0000 0001'

    assert_problem_at 41
    # The checks that end every scenario must notice such a frame.
    FAULTY_ON_PURPOSE='' run -1 assert_well_formed "$SCRATCH/so-far.pcapng"
    assert_output --partial Malformed
    SCRATCH=$BATS_TEST_TMPDIR run -1 assert_audit "$BATS_FILE_TMPDIR/so-far.pcapng"
    assert_output --partial '[rfc6275/9.2/minimum-length]'
}

@test "a wrong checksum is discarded in silence" {
    answers="ipv6.dst == $MAG2 && (mipv6 || icmpv6.type < 128)"
    before=$(frames "$answers")

    expect_findings rfc6275/6.1.1/checksum{,}
    send_to_both '3b 00 c8 00 0bad 0000'

    await_counter lma drop_bad_checksum 1
    await_counter mag1 drop_bad_checksum 1
    assert_reaches mn1 "$CN"
    assert_equal "$(frames "$answers")" "$before"
}
