#!/usr/bin/env bats
# An LMA with more bindings than a slice of a listing, one table or the log's burst can hold.
# Nothing is captured: the audit has its own tests at this size.

load ../tests/lab

NODES=12000

setup() {
    lab_test_setup
    PMIP_LAB_IPSEC='' pmip-lab up handover --no-start 'mag*' \
        --set lma 'timestamp-validity-window = 60s' --set lma 'heartbeat-interval = 0' \
        --set lma 'init-min-delay-bris = 500ms' --set lma 'bri-max-retries-number = 0' 3>&-
    pmip-lab exec mag1 pmip-traffic load 2001:db8:100::1 --source 2001:db8:100::2 \
        --nodes "$NODES" --timeout 20s --idle 20s
}

teardown() {
    lab_test_teardown
}

listed() {
    pmip-lab ctl lma --json show bindings | jq -r '.[] | "\(.node) \(.prefixes[0])"' | sort
}

pool_is_empty() {
    pmip-lab ctl lma --json show pools | jq -e 'all(.used == 0)'
}

# bats test_tags=deep
@test "every binding is listed once, also after a kill, and the log leaves some out" {
    listed >before
    assert_equal "$(cut -d' ' -f2 before | sort -u | wc -l)" "$NODES"
    assert_equal "$(pmip-lab ctl lma show bindings | grep -c ' registered ')" "$NODES"
    (($(pmip-lab logs lma | grep -c registration) < NODES))

    pmip-lab signal lma KILL
    pmip-lab start lma 3>&-

    listed | cmp - before
}

@test "a listing that waits for its reader survives the end of every binding" {
    mkfifo pipe
    pmip-lab ctl lma --json show bindings >pipe 3>&- &
    exec {rows}<pipe
    read -r -u "$rows" first

    run -1 pmip-lab ctl lma revoke --mag mag1
    eventually pool_is_empty

    { echo "$first" && cat; } <&"$rows" | jq -e "length > 0 and length < $NODES"
}

# bats test_tags=deep
@test "reloads that overlap are all answered when their file is in force, and store no binding" {
    config=$(pmip-lab config lma) state=$(pmip-lab folder lma)/state/bindings
    size=$(stat -c %s "$state") reloads=()
    for i in 1 2 3; do
        echo "node \"*@realm$i.example\" { pool = home }" >>"$config"
        pmip-lab ctl lma reload 3>&- &
        reloads+=($!)
    done
    for reload in "${reloads[@]}"; do
        wait "$reload"
    done
    assert_equal "$(stat -c %s "$state")" "$size"
    assert_equal "$(listed | wc -l)" "$NODES"

    sed -i s/2001:db8:1000::/2001:db8:2000::/ "$config"
    pmip-lab ctl lma reload
    assert_equal "$(pmip-lab ctl lma --json show peers | jq 'map(.sessions) | add')" 0
}
