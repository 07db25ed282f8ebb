#!/usr/bin/env bats
# A node moves between MAGs, and nothing changes for it.

load helpers

is_listening() {
    [[ $(on "$1" ss -Hltn "sport = $2") ]]
}

# Paced, so that data is in flight at every handover but the capture stays small.
random_bytes_until() {
    python3 -uc 'import os, sys, time
while not os.path.exists(sys.argv[1]):
    sys.stdout.buffer.write(os.urandom(2000))
    time.sleep(0.005)' "$1"
}

is_larger() {
    (($(stat -c %s "$1") > $2))
}

default_router() {
    on "$1" ip -6 -json route show default | jq -r '.[].gateway'
}

# bats test_tags=deep
@test "a TCP transfer is intact, both ways, across 20 handovers" {
    need_tools socat
    lab_up handover --set lma 'min-delay-before-bce-delete = 60s'
    attach mn1 mag1
    cd "$SCRATCH"
    on cn socat -t 60 TCP6-LISTEN:5001 EXEC:cat 3>&- &
    eventually is_listening cn 5001
    touch echoed
    { random_bytes_until stop | tee sent | on mn1 socat -t 60 - "TCP6:[$CN]:5001" >echoed; } 3>&- &
    transfer=$!
    eventually is_larger echoed 0

    for ((round = 1; round <= 20; round++)); do
        move mn1 "mag$((round % 2 + 1))"
        eventually is_larger echoed "$(stat -c %s echoed)"
    done
    touch stop
    wait "$transfer"

    cmp sent echoed
    assert_shows lma counters '.handovers == 20'
    assert_binding lma '.mag == "mag1"'
    assert_shows lma pools '.[0].used == 1'
}

@test "a node keeps its address and router, and its traffic follows it" {
    lab_up handover
    attach mn1 mag1
    address=$(address_of mn1) router=$(default_router mn1)

    pmip-lab handover mn1 mag2 --gap 100ms --wait

    assert_equal "$(address_of mn1) $(default_router mn1)" "$address $router"
    assert_binding lma '.mag == "mag2" and .state == "registered"'
    eventually assert_no_binding mag1
    start_receiver mn1
    on cn pmip-traffic send "$address" --count 100
    assert_report '.received == 100 and .duplicates == 0'
    assert_shows mag2 paths '.[0].packets_in >= 100'
}

# RFC 5213 6.8
# bats test_tags=deep
@test "the link-local address that the LMA generates is the router's on every MAG" {
    lab_up handover --set '*' 'fixed-mag-link-local-address-on-all-access-links = "::"'
    attach mn1 mag1
    generated=$(show lma bindings '.[0].link_local')
    assert_regex "$generated" '^fe80::.'
    assert_equal "$(default_router mn1)" "$generated"
    assert_reaches mn1 "$CN"

    pmip-lab handover mn1 mag2 --wait

    assert_binding mag2 ".link_local == \"$generated\""
    assert_reaches mn1 "$generated%wlan0"
    assert_reaches mn1 "$CN"
    await_counter mag2 ra_sent 1
    refute_frame "$RA && ipv6.src != $generated"
}

# RFC 5213 5.5
@test "without timestamps, sequence numbers order the updates of two MAGs" {
    lab_up handover --set '*' 'timestamp-based-approach-in-use = false'
    attach mn1 mag1
    address=$(address_of mn1)

    for mag in mag2 mag1; do
        move mn1 "$mag"
        assert_binding lma ".mag == \"$mag\" and .state == \"registered\""
        assert_reaches cn "$address"
    done

    refute_frame 'mip6.options.ts'
    run -0 frames "$PBA && mip6.ba.status == 0 && mip6.ba.lifetime > 0" mip6.ba.seqnr
    assert [ "${#lines[@]}" -ge 3 ]
    for ((i = 1; i < ${#lines[@]}; i++)); do
        step=$(((lines[i] - lines[i - 1]) & 0xffff))
        assert [ $((step > 0 && step < 0x8000)) = 1 ]
    done
}
