#!/usr/bin/env bats
# The same signalling gives the same findings however it was captured, and what is not read is said.

load ../../../ci/assertions
load ../../../ci/tshark

PATH=${PMIP_BUILD:-$BATS_TEST_DIRNAME/../../../build}/bin:$PATH

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    PYTHONDONTWRITEBYTECODE=1 "$BATS_TEST_DIRNAME/write_views.py"
    findings plain.pcapng >expected
}

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    cp "$BATS_FILE_TMPDIR"/* .
    export WIRESHARK_CONFIG_DIR=$PWD/configuration
}

# findings ARGUMENT...: a line with the frame and the requirement of each.
findings() {
    { pmip-conform check --json "$@" || true; } | jq -r '.findings[] | "\(.frame) \(.requirement)"'
}

# The same for the parts of a capture, with the numbers that the frames have in the whole.
findings_of_parts() {
    { pmip-conform check --json "${@:2}" || true; } | jq -r --slurpfile whole "$1" \
        '.findings[] | "\($whole[0][.file | sub("\\.pcapng.*"; ".pcapng")][.frame - 1]) \(.requirement)"'
}

plugin_findings() {
    dissect "$@" -Y pmip.finding -T fields -e frame.number -e pmip.finding >found || echo failed
    awk '{ for (i = 1; i <= split($2, ids, ","); i++) print $1, ids[i] }' found
}

@test "views: every wrapper and link type, nested, gives the same findings" {
    assert_equal "$(wc -l <expected)" $(($(pmip-conform check --json plain.pcapng | jq .messages) / 3))
    findings wrapped.pcapng | diff expected -
    findings own-port.pcapng | diff <(head -2 expected) -
    run -1 pmip-conform check --no-ladder wrapped.pcapng
    assert_line --regexp '^[0-9]+ messages, [0-9]+ errors, 0 warnings$'
}

@test "views: the plugin has the same findings, also in a wrapper that only Wireshark knows" {
    need_tools tshark pmiplab.so
    plugin_findings wrapped.pcapng | diff expected -
    plugin_findings l2tp.pcapng | diff <(head -2 expected) -
}

@test "views: compressed, split by time or by host, the findings are the same and name their files" {
    need_tools zstd lz4 xz
    for compress in gzip zstd lz4 xz; do
        "$compress" <wrapped.pcapng >packed
        findings packed | diff expected -
        # Two streams, through a pipe.
        { head -c 999 wrapped.pcapng | "$compress" && tail -c +1000 wrapped.pcapng | "$compress"; } |
            findings - | diff expected -
    done
    gzip ring0.pcapng && zstd -q --rm ring1.pcapng && lz4 -q -m --rm ring2.pcapng && xz ring3.pcapng
    findings_of_parts ring.json ring{3,0,4,2,1}.pcapng* | diff expected -
    findings_of_parts host.json host?.pcapng | diff expected -
    run -1 pmip-conform check host?.pcapng
    assert_line --regexp '^   2:4 .* PBA mn1@'
    assert_line --partial 'frame 4 of host2.pcapng: error: frame 3 of host2.pcapng is accepted'
}

@test "views: a compressed stream that is cut off or damaged is said" {
    need_tools zstd lz4 xz
    for compress in gzip zstd lz4 xz; do
        "$compress" <ordinary.pcapng >packed
        truncate --size -2 packed
        run -1 pmip-conform check --strict packed
        assert_output --partial "the $compress stream is cut off"
        assert_line '2 messages, 0 errors, 0 warnings; 1 frame NOT audited (1 cut short)'
        printf 'damage, and more of it' >>packed
        run -2 pmip-conform check packed
        assert_output --partial "damaged $compress data"
    done
}

@test "views: a compressed stream that needs too much memory is refused with the limit" {
    need_tools zstd xz
    zstd --long=29 <plain.pcapng >packed.zst
    xz --lzma2=preset=0,dict=300MiB <empty.pcapng >packed.xz
    for file in packed.zst packed.xz; do
        run -2 pmip-conform check "$file"
        assert_output --partial 'needs more than the limit of 256 MiB'
    done
}

@test "views: another format is converted by editcap, or named with the command" {
    need_tools editcap
    # shellcheck disable=SC2016 # no shell may see this name
    name='-$(touch run).cap'
    editcap -F modpcap plain.pcapng "./$name"
    findings -- "$name" | diff expected -
    refute [ -e run ]
    mv -- "$name" other.cap
    run -2 env PATH=/nowhere "$(command -v pmip-conform)" check other.cap
    assert_output --partial 'editcap -F pcapng other.cap converted.pcapng'
    truncate --size -9 other.cap
    run -2 pmip-conform check --no-ladder other.cap
    assert_output --partial '(1 where a file is damaged)'
    findings endace.erf | diff <(head -2 expected) -
    editcap -F k12text -T ether plain.pcapng frames.txt
    run -2 pmip-conform check frames.txt
    assert_output --partial 'editcap -T ether FILE'
}

@test "views: a node's packets in a PMIPv6 tunnel are not signalling, even before its ends have signalled" {
    for file in during before mobile-ipv6; do
        run -0 pmip-conform check --strict --no-ladder "$file.pcapng"
        assert_output '2 messages, 0 errors, 0 warnings'
    done
    run -0 pmip-conform check --no-ladder - < <(cat mobile-ipv6.pcapng)
    assert_line "2 messages, 0 errors, 0 warnings; 3 frames NOT audited (3 in what may be a node's tunnel)"
}

@test "views: the plugin does not take a node's packets for signalling either" {
    need_tools tshark pmiplab.so
    assert_equal "$(plugin_findings during.pcapng)" ''
    assert_equal "$(plugin_findings before.pcapng -2)" ''
}

@test "views: what is not read is counted by cause and fails --strict, unlike ordinary traffic" {
    run -0 pmip-conform check --strict --no-ladder ordinary.pcapng
    assert_output '2 messages, 0 errors, 0 warnings'
    run -0 pmip-conform check empty.pcapng
    run -1 pmip-conform check --strict empty.pcapng

    run -0 pmip-conform check --html page.html unread.pcapng
    assert_line --regexp '^3 messages, 0 errors, 0 warnings; 9 frames NOT audited \(2 cut short, 1 of an'
    grep -q '9 frames NOT audited (2 cut short, ' page.html
    run -1 pmip-conform check --strict --json unread.pcapng
    jq -e '.unread_frames == 9 and .unread_causes == {cut_short: 2, unknown_link_type: 1,
        unknown_wrapper: 1, too_deep: 1, malformed: 1, encrypted: 1, fragments: 1, doubtful_tunnel: 1,
        damaged_file: 0}' <<<"$output"
}

@test "views: clocks that differ give a note and no false error, and a real error is still found" {
    for file in lawful-*.pcapng; do
        run -0 pmip-conform check --strict --no-ladder "$file"
        assert_output --regexp "clocks? differ|time runs backwards"
        assert_line '26 messages, 0 errors, 0 warnings'
        run -1 pmip-conform check --no-ladder "${file/lawful/faulty}"
        assert_line --regexp 'error: .*\[rfc5213/5.5/lower-timestamp\]'
        assert_line '26 messages, 1 error, 0 warnings'
    done
    run -0 pmip-conform check --complete lawful.mag?
    run -1 pmip-conform check --complete faulty.mag?
    assert_line '26 messages, 1 error, 0 warnings'
}

@test "views: a replay or a new MAG's stale timestamp is an error unless the capture shows several clocks" {
    assert_equal "$(findings fault-replay.pcapng)" $'5 rfc5213/6.9.4/fresh-timestamp\n6 rfc5213/5.5/timestamp-increases'
    assert_equal "$(findings fault-stale.pcapng)" '6 rfc5213/5.5/lower-timestamp'
    for file in merged-*.pcapng lawful-*.pcapng; do
        run -0 pmip-conform check --strict "$file"
        run -0 pmip-conform check --strict --complete "$file"
    done
    run -0 pmip-conform check --strict --complete lone?.pcapng
    # A pipe cannot be read ahead.
    run -0 pmip-conform check - < <(cat fault-replay.pcapng)
    assert_output --partial 'it would be a replay'
    run -1 pmip-conform check --complete - < <(cat fault-replay.pcapng)
}

@test "views: a file that mergecap wrote needs no other sign of a second clock" {
    need_tools mergecap
    mergecap -w both.pcapng lone?.pcapng
    run -0 pmip-conform check --strict --complete both.pcapng
    assert_output --partial 'clocks differ'
}

@test "views: extensions that are known only by name cause no finding" {
    run -0 pmip-conform check --strict --complete extensions.pcapng
    assert_line --partial 'note: the D flag (RFC 8885) is known only by name'
    assert_line '26 messages, 0 errors, 0 warnings'
}

@test "views: from a pipe, findings appear as frames come, and Ctrl-C gives the summary and the page" {
    mkfifo pipe
    pmip-conform check --html page.html - <pipe >out 3>&- &
    exec {writer}>pipe
    cat faulty.mag2 >&"$writer"
    timeout 30 bash -c 'until grep -q lower-timestamp out; do sleep 0.02; done'
    kill -INT $!
    wait $! || status=$?
    exec {writer}>&-
    assert_equal "$status $(tail -1 out)" '1 14 messages, 1 error, 0 warnings'
    grep -q lower-timestamp page.html
}

@test "views: a FIFO is read once its writer comes, and Ctrl-C ends the wait for one" {
    mkfifo pipe
    cat plain.pcapng >pipe 3>&- &
    findings pipe | diff expected -

    pmip-conform check pipe >out 3>&- &
    timeout 30 bash -c "until ls -l /proc/$!/fd | grep -q '/pipe$'; do sleep 0.02; done"
    kill -INT $!
    wait $!
    assert_equal "$(tail -1 out)" '0 messages, 0 errors, 0 warnings'
}

@test "views: ladders use the capture's names, as text" {
    run -0 pmip-conform check --html page.html names.pcapng
    assert_output --partial 'mag1 (2001:db8:100::2)'
    assert_output --partial '<b>\x1b[2J\xff (2001:db8:100::1)'
    grep -qF '>mag1</text>' page.html
    grep -qF '>&lt;b&gt;\x1b[2J\xff</text>' page.html
}

@test "views: no report or log replaces a capture or a key file, whatever its name" {
    cp names.pcapng capture.html
    gzip <names.pcapng | tr -d '\0' >packed.json # a compressed file may have no zero byte
    echo 'association a { integrity-key = "00" }' >keys.txt
    ln -s keys.txt link.html
    before=$(cksum capture.html packed.json keys.txt)
    for file in capture.html packed.json link.html; do
        for command in 'pmip-conform check names.pcapng --html' 'pmip-conform run --device lma --json' \
            'pmip-traffic receive --log' 'pmip-traffic receive --ready'; do
            # shellcheck disable=SC2086 # the command's words
            run ! timeout 20 unshare --user --map-root-user --net $command "$file"
            assert_output --partial "$file: the output would replace a"
        done
    done
    assert_equal "$(cksum capture.html packed.json keys.txt)" "$before"
    pmip-conform check --html page.html names.pcapng
    pmip-conform check --html page.html names.pcapng
}
