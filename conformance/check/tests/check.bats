#!/usr/bin/env bats
# pmip-conform check as a command. The captures of other implementations come from $CORPUS.

load ../../../ci/assertions
load ../../../ci/tshark

PATH=${PMIP_BUILD:-$BATS_TEST_DIRNAME/../../../build}/bin:$PATH

setup() {
    cd "$BATS_TEST_TMPDIR" || return
}

# write_capture FILE TECHNOLOGY [MISALIGNMENT [NODE [SEQUENCE]]]
write_capture() {
    "$BATS_TEST_DIRNAME/write_capture.py" "${@:2}" >"$1"
}

# assert_check STATUS JQ-CONDITION ARGUMENT...
assert_check() {
    run "-$1" --separate-stderr pmip-conform check --json "${@:3}"
    [[ $(jq "$2" <<<"$output") == true ]] || fail "expected $2 of: $output"
}

@test "check: a lawful capture gives a ladder and status 0" {
    write_capture good.pcapng 4
    run -0 pmip-conform check --strict good.pcapng
    assert_line --regexp '^ +2 +0\.000000  \|--->\| +PBU mn1@example.org seq 1 '
    assert_line --regexp '^ +4 +0\.001000  \|<---\| +PBA mn1@example.org seq 1 '
    assert_line '2 messages, 0 errors, 0 warnings'

    run -0 pmip-conform check --no-ladder good.pcapng
    assert_output '2 messages, 0 errors, 0 warnings'
}

@test "check: the ladder shows what the audit does not judge" {
    need_tools python:scapy
    PYTHONPATH=$BATS_TEST_DIRNAME/../../../traffic/scapy /usr/bin/python3 -B -c 'from pmiplab import *
from scapy.layers.inet6 import IPv6
from scapy.utils import wrpcap
refusal = PBA(status=146, options=[ServiceSelection.apn("ims.gprs"), ErrorCode3GPP(code=78)])
wrpcap("3gpp.pcap", [IPv6(src="2001:db8::1", dst="2001:db8::2") / each for each in (refusal, LRA(status=128))])'
    run pmip-conform check 3gpp.pcap
    assert_line --regexp 'APN ims.gprs status 146 \(authentication failed\) 3GPP error 78 \(missing or unknown APN\)$'
    assert_line --regexp 'LRA seq 0 lifetime 60s status 128 \(localized routing not allowed\)$'
}

@test "check: an error fails, and a warning only with --strict" {
    write_capture warning.pcapng 0
    assert_check 0 '[.findings[].severity] == ["warning"]' warning.pcapng
    run -1 pmip-conform check --strict warning.pcapng

    write_capture error.pcapng 4 2
    assert_check 1 '.messages == 2 and (.findings[0] | del(.text)) == {frame: 2, severity: "error",
        requirement: "rfc5213/8.3/alignment", rfc: 5213, specification: "RFC 5213", section: "8.3"}' error.pcapng
}

@test "check: frames have Wireshark's numbers, among mixed link types and other blocks" {
    write_capture error.pcapng 4 2
    numbers=$(bare_tshark -r error.pcapng -Y mipv6 -T fields -e frame.number | jq --slurp .)
    assert_check 1 "[.findings[].frame] == $numbers" error.pcapng
}

@test "check: gzip and standard input give the same findings" {
    write_capture error.pcapng 4 2
    gzip --keep error.pcapng
    assert_check 1 '[.findings[].frame] == [2, 4]' error.pcapng.gz
    assert_check 1 '[.findings[].frame] == [2, 4]' - < <(cat error.pcapng.gz)
}

@test "check: a cut-off last record is a note" {
    write_capture good.pcapng 4
    truncate --size -9 good.pcapng
    assert_check 0 '.messages == 1 and .findings == [] and
        any(.notes[].text; test("after frame 3.*middle of a record"))' good.pcapng
}

# append_statistics FILE OPTION COUNT: an Interface Statistics Block. Both numbers are in octal.
append_statistics() {
    printf '%b' '\05\0\0\0\044\0\0\0' '\0'{,,,,,,,,,,,} "\\0$2\\0\\010\\0\\0$3" '\0'{,,,,,,} '\044\0\0\0' >>"$1"
}

@test "check: frames that the capture missed are counted, and excuse what they could explain" {
    write_capture gap.pcapng 4 0 mn1@example.org 2
    append_statistics gap.pcapng 5 0
    assert_check 1 '.missed_frames == 0 and .findings[0].frame == 4' --complete gap.pcapng

    write_capture gap.pcapng 4 0 mn1@example.org 2
    append_statistics gap.pcapng 5 3 # isb_ifdrop
    append_statistics gap.pcapng 7 4 # isb_osdrop
    gzip --keep gap.pcapng
    assert_check 0 '.missed_frames == 7 and .findings == []' --complete gap.pcapng.gz
    run -0 pmip-conform check --complete --html page.html - <gap.pcapng
    assert_line '2 messages, 0 errors, 0 warnings; 7 frames MISSED by the capture'
    grep -q '7 frames missed by the capture' page.html

    write_capture error.pcapng 4 2
    append_statistics error.pcapng 5 1
    assert_check 1 '.missed_frames == 1 and [.findings[].frame] == [2, 4]' error.pcapng
}

@test "check: unreadable input gives status 2 and its cause" {
    run -2 pmip-conform check missing.pcap
    assert_output --partial 'missing.pcap: No such file'
    run -2 pmip-conform check - <<<'some text'
    assert_output --partial 'not a pcap or pcapng file'
    run -2 pmip-conform check
    assert_output --partial Usage

    write_capture damaged.pcapng 4 2
    printf '\6\0\0\0\1\0\0\0' >>damaged.pcapng
    assert_check 2 '.findings | length == 2' damaged.pcapng
    # shellcheck disable=SC2154 # run sets it
    assert_regex "$stderr" 'after frame 4, at offset [0-9]+: a block has an impossible length'
}

@test "check: a node's name stays text on the terminal and in the page" {
    write_capture markup.pcapng 4 2 $'<b>\e[2J'
    run -1 pmip-conform check --html page.html markup.pcapng
    assert_output --partial '<b>\x1b[2J'
    run -0 cat page.html
    assert_output --partial '&lt;b&gt;\x1b[2J'
    assert_output --partial rfc5213/8.3/alignment
}

@test "check: the page never replaces the capture, and a failed write is reported" {
    write_capture good.pcapng 4
    run -2 pmip-conform check --html ./good.pcapng good.pcapng
    assert_check 0 '.messages == 2' good.pcapng
    run -2 pmip-conform check --html missing/page.html good.pcapng
    assert_output --partial 'missing/page.html: No such file'
}

# assert_corpus FILE STATUS MESSAGES REQUIREMENTS [JQ-CONDITION]
assert_corpus() {
    [[ -d ${CORPUS-} ]] || skip 'CORPUS does not name a folder of captures by other implementations'
    assert_check "$2" ".messages == $3 and ([.findings[].requirement] | unique) == ($4 | unique) and
        (${5-true})" "$CORPUS/$1"
}

OPMIP='["rfc5213/8.3/alignment", "rfc5213/6.9.1.1/true-access-technology"]'
OAI_LMA='["rfc6275/6.1.1/header-length", "rfc5213/5.3.6/proxy-flag",
    "rfc5213/5.3.6/handoff-indicator", "rfc5213/5.3.6/access-technology"]'

@test "corpus: OPMIP misplaces the prefix and names no access technology" {
    assert_corpus opmip-handover.pcap 1 4 "$OPMIP" '[.findings[].frame] | unique == [1, 2, 13, 14]'
}

@test "corpus: OAI has wrong lengths, incomplete replies and swapped timestamps" {
    # Frame 19 repeats the timestamp of frame 17, fraction and all, half a second later.
    assert_corpus oai-handover.pcap 1 12 "$OAI_LMA"' +
        ["rfc5213/5.5/timestamp-epoch", "rfc5213/6.9.4/fresh-timestamp"]' \
        '[.findings[].text] | any(test("140.*136")) and any(test("132.*128")) and any(test("swapped"))'
}

@test "corpus: the report says why OPMIP's MAG retransmits to OAI's LMA" {
    assert_corpus opmip-mag-oai-lma.pcap 1 12 "$OPMIP + $OAI_LMA"' + ["rfc5213/5.3.6/identifier",
        "rfc5213/5.3.6/no-unasked-timestamp", "rfc5213/5.3.6/no-unasked-link-layer-id",
        "rfc5213/6.9.4/fresh-sequence-number"]' \
        'any(.notes[]; .frame == 3 and (.text | test("frame 2 has no P flag.*retransmits")))'
}

@test "corpus: signalling without the P flag is said not to be PMIPv6" {
    assert_corpus oai-2011-lma.pcap 0 11 '[]' \
        '[.notes[].text] | any(test("not PMIPv6")) and any(test("7, 8, 9, 10.*non-standard"))'
}

@test "corpus: Mobile IPv6 messages are faulted only for their checksums" {
    checksum='["rfc6275/6.1.1/checksum"]'
    assert_corpus tcpdump-ipv6_mobility_1.pcap 1 16 "$checksum" '.findings | length == 16'
    assert_corpus zeek-mip6-bad-mh-chksum.pcap 1 1 "$checksum"
    for file in "$CORPUS"/zeek-mip6{-good,_}*.pcap; do
        assert_corpus "${file##*/}" 0 1 '[]'
    done
}
