#!/usr/bin/env bats
# pmipctl against running daemons. mn1 stays on mag1.

load helpers

# The other suites run pmipctl without this.
export ASAN_OPTIONS=${ASAN_OPTIONS-}:detect_leaks=1

setup_file() {
    lab_up campus mags=2 nodes=2 \
        --set lma 'node "mn1@example.org" { prefixes = {"2001:db8:a:1::/64"} }'
    attach mn1 mag1
    assert_reaches mn1 "$CN"
}

# assert_keys NODE WHAT KEY...
assert_keys() {
    assert_shows "$1" "$2" "length > 0 and all(\"${*:3}\" / \" \" - keys == [])"
}

has_event() {
    jq --exit-status --slurp "any($1)" "$BATS_TEST_TMPDIR/events"
}

@test "a table has its values under its headings" {
    run -0 pmip-lab ctl lma show bindings

    heading=${lines[0],,}
    row=$(grep -F mn1@example.org <<<"$output")
    for column in node=mn1@example.org state=registered prefixes=2001:db8:a:1::/64 mag=mag1; do
        before=${heading%%"${column%=*}"*} value=${column#*=}
        assert_equal "${row:${#before}:${#value}}" "$value"
    done
}

@test "JSON has the documented keys" {
    assert_keys lma bindings node state prefixes mag care_of technology link_layer link_local \
        lifetime expires_in
    assert_keys mag1 bindings node state prefixes link lma technology link_layer link_local \
        lifetime expires_in status
    assert_keys lma peers name address sessions
    assert_keys mag1 peers name address sessions tunnel_mtu
    assert_keys lma paths prefix peer encapsulation packets_in packets_out
    assert_keys lma pools name prefix prefix_length size used
    assert_keys mag1 links link carrier technology mtu node
}

@test "paths and counters count the traffic, and show zeros too" {
    before=$(show lma paths '.[] | select(.prefix == "2001:db8:a:1::/64").packets_out')

    assert_reaches mn1 "$CN"

    assert_shows lma paths "any(.peer == \"$MAG1\" and .packets_out == $before + 1)"
    assert_shows lma counters ".encapsulated > $before and .drop_wrong_peer == 0"
    run -0 pmip-lab ctl mag1 show counters
    assert_line --regexp '^drop_spoofed_source +0$'
}

@test "monitor prints events as they happen" {
    pmip-lab ctl lma --json monitor >"$BATS_TEST_TMPDIR/events" 3>&- &
    monitor=$!
    eventually has_event '.event == "monitoring"'

    pmip-lab attach mn2 mag2
    eventually has_event '.node == "mn2@example.org" and .state == "registered"'
    pmip-lab detach mn2
    eventually has_event '.node == "mn2@example.org" and .state == "deregistered"'

    kill "$monitor"
}

@test "a refusal exits with 1 and wrong usage with 2, each with its cause" {
    run -1 pmip-lab ctl mag1 attach mn1@example.org no-such-link
    assert_output --partial no-such-link
    run -1 pmipctl -s "$BATS_TEST_TMPDIR/absent.sock" show bindings
    assert_output --partial absent.sock
    run -2 pmip-lab ctl lma show nonsense
    assert_output --partial nonsense
}

@test "a printed name can be given back, whatever its bytes" {
    echo 'node * {} access spare { technology = 802.11 }' >>"$(pmip-lab config mag2)"
    pmip-lab ctl mag2 reload
    pmip-lab exec mag2 sh -c 'ip link add spare up type veth peer name far && ip link set far up'
    eventually assert_shows mag2 links 'any(.link == "spare" and .carrier)'
    for name in 'LAB\\x41' 'zoë東' '\x2d-mag\xff\x1b\xe2\x80\xae' 'a b'; do
        name+=@example.org
        pmip-lab ctl mag2 attach "$name" spare
        eventually assert_shows lma bindings "any(.node == $(jq -n --arg name "$name" '$name'))"
        run -0 pmip-lab ctl lma show bindings
        assert_line --partial "${name// /\\x20}  "
        grep -F " $name" <(pmip-lab logs lma)

        pmip-lab ctl lma flow add "${name// /\\x20}" video udp dport 5000 via mag2
        run -0 pmip-lab ctl lma --json show flows
        assert_equal "$(jq -r '.[].node' <<<"$output")" "$name"
        pmip-lab ctl lma flow del "$name" video
        pmip-lab ctl lma notify "$name" reregister
        pmip-lab ctl mag2 detach "$name"
    done
    run -1 pmip-lab ctl lma revoke 'mn1@example.org\x00x'
    assert_output --partial 'zero byte'
}

@test "a table's columns stay aligned after wide characters" {
    printf 'pool "%s" { prefix = 2001:db8:%s::/48 }\n' 東京 b zoë c >>"$(pmip-lab config lma)"
    pmip-lab ctl lma reload

    run -0 pmip-lab ctl lma show pools

    assert_line --regexp '^home  2001:'
    assert_line --regexp '^東京  2001:'
    assert_line --regexp '^zoë   2001:'
}
