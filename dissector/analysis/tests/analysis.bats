#!/usr/bin/env bats
# What the plugin works out across frames, its profile, and its installation.

load ../../../ci/assertions
load ../../../ci/tshark

build=${PMIP_BUILD:-$BATS_TEST_DIRNAME/../../../build}
PATH=$build/bin:$PATH

setup() {
    need_tools tshark pmiplab.so
    cd "$BATS_TEST_TMPDIR" || return
    export WIRESHARK_CONFIG_DIR=$PWD/configuration PYTHONDONTWRITEBYTECODE=1
    mkdir -p configuration/profiles
    "$BATS_TEST_DIRNAME/write_story.py" story story.pcap >expected
}

# Prints a line for each frame, in the form of write_story.py.
facts() {
    local fields=(copy no_request previous_mag refusal response_in response_to retransmission_of
        time tunnel.node unanswered)
    dissect "$@" -T json -e frame.number "${fields[@]/#/-epmip.}" |
        jq -r '.[]._source.layers | [."frame.number"[0]] + (del(."frame.number") | to_entries |
            map("\(.key[5:])=\(.value[0] | if . == "" then 1 else . end)") | sort) | join(" ")'
}

@test "analysis: pairs, retransmissions, handovers and tunnels, in two passes and in one" {
    facts story.pcap -2 | diff expected -
    facts story.pcap | diff <(sed -E 's/ (response_in|unanswered)=[0-9]+//' expected) -
}

@test "analysis: messages that the audit cannot read in their frames are paired all the same" {
    "$BATS_TEST_DIRNAME/write_story.py" unaudited unaudited.pcap >expected
    facts unaudited.pcap -2 | diff expected -
}

# bats test_tags=deep
@test "analysis: a further path is neither a handover nor a fault" {
    "$BATS_TEST_DIRNAME/write_story.py" paths paths.pcap >expected
    facts paths.pcap -2 | diff expected -
    run -0 pmip-conform check --complete --strict paths.pcap
}

# bats test_tags=deep
@test "analysis: handovers are marked beside other services, shared prefixes and paths" {
    "$BATS_TEST_DIRNAME/write_story.py" sessions sessions.pcap >expected
    facts sessions.pcap -2 | diff expected -
}

# bats test_tags=deep
@test "analysis: a response is timed on each link, in the plugin and in the ladder" {
    "$BATS_TEST_DIRNAME/write_story.py" links links.pcap >expected
    facts links.pcap -2 | diff expected -
    run -0 dissect links.pcap -q -z pmip,tree
    assert_line --regexp '^ PBU to PBA +1 +56\.00 '
    run -0 pmip-conform check links.pcap
    assert_line --regexp '^ +4 +0\.056000 .*frame 1: response time 56\.0 ms'
}

# bats test_tags=deep
@test "analysis: IPv4 nodes are labelled in every tunnel format, and told apart by GRE key" {
    "$BATS_TEST_DIRNAME/write_tunnels.py" tunnels.pcap >expected
    (($(wc -l <expected) == 60))
    for passes in -n -2; do
        dissect tunnels.pcap "$passes" -Y pmip.tunnel -T fields -E separator=/s \
            -e frame.number -epmip.tunnel.{node,direction} | diff expected -
    done
    run -0 dissect tunnels.pcap
    assert_line --regexp 'PBA mn1@example.org, 198.51.100.7, '
    assert_line --regexp '203.0.113.2 .* 198.51.100.7 .*\[to mn1@example.org\]$'
}

@test "analysis: findings are those of pmip-conform check, frame by frame" {
    "$BATS_TEST_DIRNAME/write_story.py" damaged damaged.pcap
    pmip-conform check --json damaged.pcap |
        jq -r '.findings[] | "\(.frame) \(.requirement) \(.severity) \(.text)"' >audit
    (($(wc -l <audit) > 200))
    for passes in -n -2; do
        dissect damaged.pcap "$passes" -Y pmip.finding -T json -e frame.number \
            -epmip.finding{,.severity,.text} |
            jq -r '.[]._source.layers | ."frame.number"[0] as $frame |
                [."pmip.finding", ."pmip.finding.severity", ."pmip.finding.text"] | transpose[] |
                "\($frame) \(join(" "))"' | diff audit -
    done
}

# bats test_tags=deep
@test "analysis: the 2010 draft is paired and audited as by check, but only when asked for" {
    local draft=(-o pmip.draft:TRUE -o pmip.draft_type:200)
    "$BATS_TEST_DIRNAME/write_story.py" draft draft.pcap >expected
    facts draft.pcap -2 "${draft[@]}" | diff expected -
    run -0 dissect draft.pcap "${draft[@]}" -Y pmip.finding -z pmip,tree -T fields \
        -e frame.number -epmip.finding{,.specification,.rfc} -e _ws.expert.message
    assert_line --regexp $'^4\tdraft-flowmob/7.2/lifetime-not-longer\tdraft-bernardos[^\t]*\t\tdraft section 7.2: '
    assert_line --regexp '^ Draft FMI to FMA +5 '
    run -1 pmip-conform check --draft=200 --json draft.pcap
    run jq -c '.findings[] | [.frame, .rfc, .specification, .section]' <<<"$output"
    assert_output '[4,0,"draft-bernardos-netext-pmipv6-flowmob-01","7.2"]'
    run -0 pmip-conform check --draft draft.pcap
    run -2 pmip-conform check --draft=5 draft.pcap
    run -0 dissect draft.pcap -Y 'pmip.finding || pmip.response_to'
    refute_output --partial 2001:db8
}

@test "analysis: the statistics, and the profile's columns, colours and buttons" {
    local profile=$BATS_TEST_DIRNAME/../../profile buttons handovers
    cp -r "$profile" configuration/profiles/PMIPv6
    buttons=$(awk -F '","' '/^"/ { printf "(%s) || ", $3 }' "$profile/dfilter_buttons")
    run -0 dissect story.pcap -C PMIPv6 --color -z pmip,tree -Y "$buttons frame" \
        -T fields -e frame.coloring_rule.name -e frame.number
    refute_output --partial 'olor filter'
    handovers=$(awk -F '\t' '$1 == "PMIPv6 handover" { print $2 }' <<<"$output" | paste -sd ,)
    assert_line --regexp '^ PBU +8 '
    assert_line --regexp '^  130 \([Ii]nsufficient [^)]*\) +1 '
    assert_line --regexp '^ HI to HAck +2 +250\.00 '
    assert_line --regexp '^Accepted handovers +2 '
    assert_line --regexp '^Retransmissions +2 '

    run -0 columns story.pcap -C PMIPv6 -Y "frame.number in {$handovers}"
    assert_line --regexp $'\tNode=mn1@example.org\t.*\tPrevious MAG=2001:db8:100::2\t'
}

# bats test_tags=deep
@test "install-plugin: installs what loads, and keeps it when the next does not" {
    local install=$BATS_TEST_DIRNAME/../install-plugin user=(env "HOME=$PWD")
    ! grep -q __asan_init "$build/lib/pmiplab.so" || skip "a sanitized plugin is not installed"
    [[ ! -e $(pkg-config --variable=plugindir wireshark)/epan/pmiplab.so ]] ||
        skip "the plugin is installed for all users"
    unshare --map-user=1000 --map-group=1000 true || skip "no user namespace to be a user in"
    user+=(unshare --map-user=1000 --map-group=1000)
    run -0 "${user[@]}" "$install" "$build/lib/pmiplab.so"
    assert [ -f configuration/profiles/PMIPv6/colorfilters ]
    run -1 "${user[@]}" "$install" story.pcap
    assert_output --partial 'does not load'
    cmp "$build/lib/pmiplab.so" .local/lib/wireshark/plugins/*/epan/pmiplab.so
}

@test "dissect: refuses a missing capture" {
    run -2 pmip-lab dissect missing.pcap
    assert_output --partial "cannot read the capture 'missing.pcap'"
}
