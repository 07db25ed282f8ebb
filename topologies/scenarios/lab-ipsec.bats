#!/usr/bin/env bats
# pmip-lab up --ipsec: who has which keys, and how a capture is read with and without them.

load helpers

# Most tests share one capture: a predictive handover over IPv4.
setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    lab_up fast-handover transport=ipv4 --ipsec --set 'mag*' 'handover-hold-time = 60s' \
        --set 'mag*' 'hi-timeout = 10s'
    attach mn1 mag1
    pmip-lab handover mn1 mag2 --mode predictive --wait
    pmip-lab capture save saved.pcapng core
}

secrets_in() {
    grep -Eoh '[0-9a-f]{32,}' "$@"
}

@test "each daemon has the keys for its own peers alone, and no key serves twice" {
    lab=$(pmip-lab folder)
    run -0 grep -o '".* to .*"' "$lab/nodes/lma/keys"
    assert_equal "$(sort <<<"$output" | xargs)" \
        'lma to mag1 lma to mag2 lma to mag3 mag1 to lma mag2 to lma mag3 to lma'
    refute grep -qE 'mag2 to (lma|mag3)' "$lab/nodes/mag1/keys"
    assert_equal "$(secrets_in "$lab/keys" | sort -u | wc -l)" $((2 * 12))
    assert_equal "$(stat -c %a "$lab/keys" "$lab"/nodes/*/keys saved.pcapng.keys | sort -u)" 600
}

@test "no key is in a capture, a log, a configuration or a report" {
    pmip-conform check --json --html page.html saved.pcapng >report.json
    pmip-lab status >status.txt
    basenc --base16 --wrap 0 saved.pcapng >capture.hex
    secrets_in saved.pcapng.keys >secrets
    assert [ -s secrets ]
    run -1 grep -i -F -f secrets saved.pcapng capture.hex page.html report.json status.txt \
        "$(pmip-lab folder)"/nodes/*/{log,*.conf}
}

@test "check reads a capture with the keys beside it or named, and without them says what it missed" {
    report=$(pmip-conform check --strict --json saved.pcapng)
    assert_json "$report" '.messages >= 6 and .unread_esp == 0'
    messages=$(jq .messages <<<"$report")
    assert_json "$(pmip-conform check --json --keys saved.pcapng.keys - <saved.pcapng)" ".messages == $messages"

    run -0 pmip-conform check - <saved.pcapng
    assert_line "0 messages, 0 errors, 0 warnings; $messages ESP packets NOT audited"
    run -1 pmip-conform check --strict --html unread.html - <saved.pcapng
    grep -q "$messages ESP packets not audited" unread.html

    sed -E 's/(integrity-key += ").{8}/\100000000/' saved.pcapng.keys >wrong.keys
    assert_json "$(pmip-conform check --json --keys wrong.keys saved.pcapng)" \
        ".messages == 0 and .unread_esp == $messages and (.notes[0].text | contains(\"does not open\"))"
    run -2 pmip-conform check --keys absent.keys saved.pcapng
    assert_output --partial 'absent.keys: No such file'
    run -2 pmip-conform check --html saved.pcapng.keys saved.pcapng
    assert_output --partial 'would replace the keys'
}

@test "dissect decrypts and pairs a saved capture when its lab is gone" {
    PMIP_LAB_NAME=gone run -0 --separate-stderr dissect saved.pcapng -n -T fields \
        -Y 'pmip.response_to && esp.icv_good == 1' -e pmip.type
    assert_equal "${lines[*]:0:3}" '6 15 6'
}

# bats test_tags=deep
@test "the plugin and check find the same faults inside ESP and beside it" {
    need_tools socat
    unset SCRATCH
    lab_up handover --ipsec=null --no-start 'mag*'
    cd "$SCRATCH" || return
    revocation_ack='3b 01 10 00 0000 02 00 0001 8000 01020000'
    expect_findings rfc6275/6.1.1/checksum rfc5846/6.1/same-protection

    IPSEC=yes send_message mag1 "$MAG1" "$LMA" '3b 00 c8 00 0bad 0000'
    IPSEC='' send_message mag1 "$MAG1" "$LMA" "$revocation_ack"
    await_counter lma drop_cleartext 1
    pmip-lab capture save faults.pcapng core

    run -0 --separate-stderr dissect faults.pcapng -n -o pmip.complete:TRUE -Y pmip.finding \
        -T fields -e pmip.finding
    assert_equal "$(tr , '\n' <<<"$output")" \
        "$(pmip-conform check --json faults.pcapng | jq -r '.findings[].requirement')"
}

@test "a capture that replaces another replaces its keys, but never a file of the user's" {
    cd "$BATS_TEST_TMPDIR" || return
    echo mine >other.pcapng.keys
    run -1 pmip-lab capture save other.pcapng
    assert_output --partial 'other.pcapng.keys is in the way'
    pmip-lab capture save again.pcapng
    assert [ -s again.pcapng.keys ]

    unset SCRATCH
    lab_up handover --ipsec=off --no-start '*'
    pmip-lab capture save again.pcapng
    pmip-lab capture save other.pcapng
    refute [ -e again.pcapng.keys ]
    assert_equal "$(<other.pcapng.keys)" mine
    run -2 pmip-lab up handover --ipsec=des
    assert_output --partial "not 'des'"
}
