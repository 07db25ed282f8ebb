#!/usr/bin/env bats
# Profiles from FreeRADIUS, and accounting (RFC 6572).

load helpers

HOME_PREFIX=2001:db8:2000:1::/64

start() {
    need_freeradius
    lab_up aaa --set 'mag*' 'handover-hold-time = 60s' --set 'mag*' 'hi-timeout = 20s' \
        --set 'mag*' 'handover-settle-time = 20s' "$@"
    nodes=$(pmip-lab folder)/nodes
}

# assert_record SERVER PATTERN...: the server has written an accounting record with all of these.
assert_record() {
    local records pattern
    records=$(awk -v RS= '{ gsub(/\n\t/, "; "); print $0 ";" }' "$nodes/$1/accounting")
    for pattern in "${@:2}"; do
        records=$(grep -E -e "$pattern" <<<"$records") || fail "no record has $pattern: $(<"$nodes/$1/accounting")" || return
    done
}

@test "a node that only FreeRADIUS knows attaches, is handed over without loss, and is accounted for" {
    start family=dual
    refute grep 'node "mn1' "$nodes"/{lma/lma,mag1/mag,mag2/mag}.conf
    attach mn1 mag1
    for daemon in lma mag1; do
        assert_binding "$daemon" ".profile == \"radius:aaa\" and .prefixes == [\"$HOME_PREFIX\"] and
            .ipv4_address == \"198.51.100.77\""
    done
    assert_binding lma '.service == "internet"'
    assert_reaches cn 198.51.100.77
    id=$(show lma bindings '.[0].accounting_id' | tr -d '"')

    # mag2 has never heard of the node, so the HI has to wait for the server.
    start_receiver mn1 --settle 1s --timeout 600
    before=$(counter lma encapsulated)
    pmip-lab exec cn pmip-traffic send "$(address_of mn1 | grep :)" --rate 1000 --duration 60s 3>&- &
    sender=$!
    await_counter lma encapsulated $((before + 100))
    pmip-lab handover mn1 mag2 --mode predictive --wait
    eventually assert_shows_none mag2 handovers
    kill "$sender"
    assert_report '.lost == 0 and .duplicates == 0 and .received >= 100'
    assert_counted mag2 fast_handovers 1
    assert_equal "$(counter mag1 hi_retransmitted)" 0

    pmip-lab ctl lma revoke mn1@example.org
    eventually assert_record aaa "$id" '= Stop;' 'Output-Packets = [0-9]{3,};' 'Cause = Admin-Reset;'
    assert_record aaa "$id" '= Start;' 'Called-Station-Id = "2001:db8:100::2"' "Prefix = $HOME_PREFIX;" 'Class = 0x676f6c64;'
    assert_record aaa "$id" '= Interim-Update;' 'Called-Station-Id = "2001:db8:100::3"'
    assert_record aaa 'NAS-Identifier = "2001:db8:100::2"' '= Stop;' 'Output-Packets = [0-9]{3,};' 'Cause = Lost-Carrier;'
    assert_record aaa 'NAS-Identifier = "2001:db8:100::3"' '= Start;' 'User-Name = "mn1@example.org"'
    assert_shows lma radius 'all(.state == "up" and .invalid == 0)'
    refute grep -rF -f "$nodes/lma/radius.secret" "$nodes"/*/log "$nodes"/*/state
}

@test "a node that FreeRADIUS rejects gets no binding from the MAG, nor from the LMA" {
    start --set mag2 'node "mn2@example.org" { radius = false }'
    pmip-lab attach mn2 mag1
    await_counter mag1 radius_rejects 1
    assert_equal "$(counter mag1 pbu_sent)" 0
    eventually grep -q 'Access-Reject from server "aaa": unknown subscriber' "$nodes/mag1/log"
    eventually grep -q 'node "mn2@example.org" is not authorized' "$nodes/mag1/log"

    pmip-lab detach mn2
    pmip-lab attach mn2 mag2
    eventually assert_binding mag2 '.state == "rejected" and .status == 152 and .profile == "file"'
    assert_no_binding lma
}

# bats test_tags=deep
@test "with the server dead, a node keeps its binding through reloads and crashes, and is accounted for later" {
    start --set '[lm]*' 'radius "aaa" { timeout = 200ms }' \
        --set '[lm]*' 'node "*@example.org" { accounting-interval = 1s }' \
        --set 'mag*' 'node "mn2@example.org" { radius = false }' --set lma 'node "mn2@example.org" { pool = "home" }'
    attach mn1 mag1
    address=$(address_of mn1)
    id=$(show lma bindings '.[0].accounting_id' | tr -d '"')
    pmip-lab stop aaa
    for daemon in lma mag1; do
        pmip-lab ctl "$daemon" reload
        assert_reaches cn "$address"
        pmip-lab signal "$daemon" KILL
        pmip-lab start "$daemon"
        eventually assert_binding "$daemon" '.state == "registered" and .profile == "radius:aaa"'
        eventually assert_reaches cn "$address"
        assert_equal "$(counter "$daemon" radius_lookups)" 0
    done
    attach mn2 mag1
    assert_reaches mn2 2001:db8:c::2

    eventually assert_shows lma radius 'any(.use == "accounting" and .state == "silent")'
    : >"$nodes/aaa/accounting"
    pmip-lab start aaa
    eventually assert_record aaa "$id" '= Interim-Update;'
}

# bats test_tags=deep
@test "a node that the server renames is bound and handed over under the server's name" {
    start --no-start aaa
    printf '"%s" Auth-Type := Accept\n\t%s\n' mn1@example.org 'Mobile-Node-Identifier = "4711@example.org"' \
        4711@example.org "PMIP6-Home-HN-Prefix = $HOME_PREFIX" >"$nodes/aaa/users"
    pmip-lab start aaa
    pmip-lab attach mn1 mag1
    eventually assert_binding lma ".node == \"4711@example.org\" and .prefixes == [\"$HOME_PREFIX\"]"
    eventually assert_reaches mn1 2001:db8:c::2
    pmip-lab handover mn1 mag2 --mode predictive
    eventually assert_binding lma '.node == "4711@example.org" and .mag == "mag2"'
    eventually assert_counted mag2 fast_handovers 1
    assert_reaches mn1 2001:db8:c::2
    eventually assert_record aaa 'NAS-Identifier = "2001:db8:100::3"' '= Start;' 'User-Name = "mn1@example.org"'
}

# bats test_tags=deep
@test "the second server takes over from a dead one" {
    start servers=2 --no-start aaa --set '[lm]*' 'radius "aaa" { timeout = 100ms }'
    attach mn1 mag1
    assert_reaches mn1 2001:db8:c::2
    assert_binding lma '.profile == "radius:aaa2"'
    assert_shows mag1 radius '.[0].state == "silent" and .[2].state == "up"'
    eventually assert_record aaa2 'NAS-Identifier = "2001:db8:100::1"' '= Start;'
}

# bats test_tags=deep
@test "an Access-Accept that is not authentic admits nobody, and the node attaches when the real server is back" {
    start --no-start aaa --set 'mag*' 'radius "aaa" { timeout = 200ms }'
    pmip-lab exec aaa python3 "$BATS_TEST_DIRNAME/faulty-radius.py" "$nodes/aaa/radius.secret" >"$SCRATCH/faulty" 3>&- &
    faulty=$!
    eventually grep -q listening "$SCRATCH/faulty"
    pmip-lab attach mn1 mag1
    await_counter mag1 drop_radius_invalid 3
    await_counter mag1 radius_timeouts 1
    assert_equal "$(counter mag1 radius_accepts) $(counter mag1 pbu_sent)" '0 0'
    grep -q 'no Message-Authenticator' "$nodes/mag1/log"

    kill "$faulty"
    wait "$faulty" || true
    pmip-lab start aaa
    eventually assert_binding lma ".prefixes == [\"$HOME_PREFIX\"]"
}
