#!/usr/bin/env bats
# The plugin's field decoding. The assertions are in fields_check.py.

load ../../ci/assertions

setup() {
    need_tools tshark pmiplab.so
    PATH=${PMIP_BUILD:-$BATS_TEST_DIRNAME/../../build}/bin:$PATH
}

check() {
    python3 -B "$BATS_TEST_DIRNAME/fields_check.py" "$@"
}

@test "fields have their values and byte ranges, over IP, UDP and ESP" {
    check Fields
}

@test "the Info column reads like a log" {
    check Columns
}

@test "plain Mobile IPv6 looks as it does without the plugin" {
    check Plain
}

@test "a preference turns on the flow mobility draft" {
    check Draft
}

@test "truncation at every byte and wrong lengths are marked" {
    check Damage
}

@test "dissect is quiet about a plugin that is also in the personal folder" {
    local home=$BATS_TEST_TMPDIR/home folder as_user=()
    # Root's tshark does not read that folder.
    if ((EUID == 0)); then
        as_user=(setpriv --reuid=65534 --regid=65534 --clear-groups)
        "${as_user[@]}" pmip-lab --help >/dev/null || skip "an ordinary user cannot run this build"
        chmod go+x "$BATS_RUN_TMPDIR"
    fi
    folder=$(HOME=$home tshark -G folders 2>/dev/null | sed -n 's/^Personal Plugins:[[:space:]]*//p')
    [[ $folder == "$home"/* ]]
    install -D "$(dirname "$(command -v pmip-lab)")/../lib/pmiplab.so" "$folder/epan/pmiplab.so"
    printf '\324\303\262\241\2\0\4\0\0\0\0\0\0\0\0\0\377\377\0\0\1\0\0\0' >"$home/empty.pcap"
    run "${as_user[@]}" env -u PMIP_LAB_DIR HOME="$home" pmip-lab dissect "$home/empty.pcap" -Y pmip
    assert_success
    assert_output ''
}

@test "captures of other implementations dissect sensibly" {
    [[ ${CORPUS-} ]] || skip "CORPUS names no folder of captures"
    need_tools mergecap
    check Corpus
}
