#!/usr/bin/env bats
# The names of parties and streams, from a case's capture to the audit's page and Wireshark.

load helpers
load ../../../ci/tshark

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    pmip-conform run --device lma rfc5213/5.3.1/missing-identifier >/dev/null
    cp pmip-conform-results/rfc5213/5.3.1/missing-identifier/capture.pcapng case.pcapng
}

setup() {
    cd "$BATS_FILE_TMPDIR" || return
}

@test "names: the audit of a case's capture calls the parties what the case's ladder calls them" {
    run -1 pmip-conform check --html page.html --label 7=video case.pcapng # the case sends faulty PBUs
    assert_output --partial 'device (2001:db8:'
    assert grep -q '<title>mag1</title>' page.html
    assert grep -q 'there is no stream 7 to give a name to' page.html
}

@test "names: --label takes only a number and a name" {
    for wrong in video 1 1= =video -1=video 1x=video 4294967296=video; do
        run -2 pmip-conform check --label "$wrong" case.pcapng
        assert_line --index 0 --partial '--label takes a number and a name'
    done
}

# bats test_tags=deep
@test "names: dissect and Wireshark's profile show them, and -n shows the addresses" {
    need_tools tshark pmiplab.so
    local fields=(-Y mip6.bu.seqnr -T fields -e ipv6.dst_host)

    run -0 --separate-stderr dissect case.pcapng "${fields[@]}"
    assert_line --index 0 device
    run -0 --separate-stderr dissect case.pcapng -n "${fields[@]}"
    assert_line --index 0 --regexp '^2001:db8:'

    mkdir -p settings/profiles
    cp -R "$BATS_TEST_DIRNAME/../../../dissector/profile" settings/profiles/PMIPv6
    WIRESHARK_CONFIG_DIR=$PWD/settings run -0 --separate-stderr tshark -C PMIPv6 -r - "${fields[@]}" <case.pcapng
    assert_line --index 0 device
}
