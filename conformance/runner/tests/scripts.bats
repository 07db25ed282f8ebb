#!/usr/bin/env bats
# --script: the shipped examples, and what becomes of a script that goes wrong.

load helpers

EXAMPLES=$BATS_TEST_DIRNAME/../../../traffic/scapy/examples
FOR_LMA=(--script "$EXAMPLES/case_lma_refusal.py" --script "$EXAMPLES/case_lma_downlink.py")
FOR_MAG=(--script "$EXAMPLES/case_mag_prefix.py")

# script NAME LINE...: writes NAME.py, whose `run` has these lines, and adds it to `scripts`.
script() {
    { echo 'def run(case):' && printf '    %s\n' "${@:2}"; } >"$1.py"
    scripts+=(--script "$1.py")
}

assert_result() {
    assert_report_says "any(.cases[]; .id == \"script/$1\" and $2)"
}

@test "the examples pass: in ESP, on an external device, and with the script's frames in the capture" {
    need_tools python:scapy ethtool
    run -0 pmip-conform run --device lma --ipsec --json report.json "${FOR_LMA[@]}"
    assert_report_says '[.cases[].verdict] == ["pass", "pass"] and all(.statement[]; .stated.passed == [])'
    assert_result case_lma_refusal '(.title | startswith("An LMA refuses")) and
        any(.ladder[]; .from == "mag1" and (.label | contains("mn1@example.org")))'

    PMIP_BUILD=$PMIP_BUILD run -0 "$BATS_TEST_DIRNAME/as-external" mag --json report.json "${FOR_MAG[@]}"
    assert_report_says '[.cases[].verdict] == ["pass"]'
}

# bats test_tags=deep
@test "the examples fail a faulty device, at the frame that proves it" {
    need_tools python:scapy
    fault_in output '@th,48,8 161 @th,48,8 set 128'
    echo 'table ip6 lossy { chain lossy { type filter hook prerouting priority 0; udp dport 9 drop; }; }' >>fault.nft
    device_after "nft -f '$PWD/fault.nft'; exec pmip-lma -c lma.conf" 'response-time = 2s'
    sed -i 's/"prefix-assignment"/&, "forwarding"/' test.profile
    run -1 conform "${FOR_LMA[@]}"
    # shellcheck disable=SC2016 # the variable is jq's
    assert_result case_lma_refusal '.verdict == "fail" and .observed == "status 128" and
        .requirement == "rfc5213/5.3.1/missing-handoff-indicator" and (.findings | length > 0) and
        (.frame as $frame | any(.ladder[]; .frame == $frame and (.label | contains("128"))))'
    assert_result case_lma_downlink '.verdict == "fail" and .requirement == "rfc5213/5.6.2/downlink"'

    sed -e 's/mn1@example.org/other@example.org/' -e "s|\$PMIP_PROFILE_DIR/|$DEVICES/|" \
        -e "s|^start = '|&PMIP_PROFILE_DIR=\"$DEVICES\" |" "$DEVICES/mag.profile" >test.profile
    run -1 conform "${FOR_MAG[@]}"
    assert_result case_mag_prefix '.verdict == "fail" and .requirement == "rfc5213/6.9.1.1/identifier"'
}

# bats test_tags=deep
@test "a script gets its mode, and drives the device through the profile" {
    need_tools python:scapy
    script drives 'from pmiplab import BRI, PBU' 'case.attach()' 'case.expect_packet(PBU)' 'case.detach()' \
        'case.expect_packet(lambda packet: PBU in packet and packet[PBU].lifetime == 0)' \
        'case.attach("witness")' \
        'case.expect_packet(lambda got: got.haslayer("ICMPv6NDOptPrefixInfo") and got.sniffed_on == "second")' \
        'case.expect_none(BRI, "BRI")' 'case.command("revoke-peer")' \
        'case.expect_none(BRI, "BRI after the command", timeout=case.response_time)'
    echo 'MODE = "revocation"' >>drives.py
    run -1 pmip-conform run --device mag --json report.json "${scripts[@]}"
    assert_result drives '.verdict == "fail" and .expected == "no BRI after the command"'
}

# bats test_tags=deep
@test "a script that raises, exits, hangs or judges nothing is no pass" {
    need_tools python:scapy
    plain_device
    local met='case.expect(True, "", "")'
    script raises "$met" '1 / 0'
    script exits "$met" '__import__("os")._exit(0)'
    script hangs "$met" '__import__("signal").pause()'
    echo 'TIME_LIMIT = 1' >>hangs.py
    script idle pass
    script hides 'try: case.fail("one", "two\0")' 'except BaseException: pass' "$met"
    script lacks 'case.command("revoke")'
    run -1 conform "${scripts[@]}"
    assert_result raises '.verdict == "inconclusive" and (.reason | startswith("raises.py:3: ZeroDivisionError"))'
    assert grep -q Traceback pmip-conform-results/script/raises/device.log
    assert_result exits '.verdict == "inconclusive" and (.reason | contains("without a verdict"))'
    assert_result hangs '.verdict == "inconclusive" and (.reason | contains("limit of 1 s"))'
    assert_result idle '.verdict == "inconclusive" and (.reason | contains("without expecting"))'
    assert_result hides '.verdict == "fail" and .requirement == null and .observed == "two\\x00"'
    assert_result lacks '.verdict == "unsupported" and (.reason | contains("command \"revoke\""))'
}

@test "a script that cannot be run is refused with its cause" {
    plain_device
    run -2 conform --script absent.py
    assert_output --partial 'absent.py: No such file'
    printf '\nMODE = "fast-handover"\n' >mode.py
    run -2 conform --script mode.py
    assert_output --partial 'mode.py:2: MODE must be'
    script twice pass
    run -2 conform --script twice.py --script ./twice.py
    assert_output --partial 'already called script/twice'
    PMIP_PYTHON=/bin/false run -1 conform --script twice.py
    assert_output --partial '/bin/false cannot load scapy'
}
