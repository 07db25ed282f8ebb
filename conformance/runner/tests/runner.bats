#!/usr/bin/env bats
# The runner itself: what it says of devices that are faulty, dead or external.

load helpers

teardown() {
    pmip-lab --name "box-$$" down
}

@test "a failure names the requirement, both values and the frame, which carries a comment" {
    wrong_status
    run -1 conform "$CASE"
    assert_output --partial 'status 160'
    assert_report_says ".cases[0] | .verdict == \"fail\" and .requirement == \"$CASE\"
        and (.observed | contains(\"128\"))"

    SCRATCH=$PWD run -0 stock_tshark -r "$(jq -r .cases[0].capture report.json)" \
        -Y "frame.number == $(jq .cases[0].frame report.json)" -T fields -e mip6.ba.status -e frame.comment
    assert_output --regexp "^128	$CASE: expected"
}

OVERLOOKING=({rfc5213/8,rfc6275/6}'.*-ignored' 'rfc5213/8.?/'{unknown-option,any-order} 'rfc5094/1/*-vendor-options')

# bats test_tags=deep
@test "an LMA that refuses everything is not blamed for what it should overlook" {
    lma_that_sends '@th,48,8 0 @th,48,8 set 128'
    run -1 conform --exclude 'audit/*' "${OVERLOOKING[@]}"
    assert_report_says '.cases | length >= 10 and
        map(select(.verdict != "inconclusive").id) == ["setup/rfc5213/5.3.2/accept"]'
}

# bats test_tags=deep
@test "nor is a MAG with one link that takes no acknowledgement at all" {
    fault_in input drop
    sed -e "s|^start = .*|start = 'nft -f \"$PWD/fault.nft\"; PMIP_PROFILE_DIR=\"$DEVICES\" exec sh \"$DEVICES/start-daemon\" mag'|" \
        -e '/^access "second"/d' -e '$a response-time = 1s' "$DEVICES/mag.profile" >test.profile
    run -1 conform --exclude 'audit/*' "${OVERLOOKING[@]}"
    assert_report_says '.cases | length >= 7 and
        map(select(.verdict != "inconclusive").id) == ["setup/rfc5213/6.9.1.2/tunnel-and-route"]'
}

# assert_blocked_by REQUIREMENT: the run names it once, and each of two cases points to it.
assert_blocked_by() {
    run -1 conform --exclude 'audit/*' rfc5213/5.4.1.1/same-mag rfc5213/5.4.1.1/same-mag-other-technology
    assert_report_says ".cases | map(select(.verdict != \"inconclusive\").id) == [\"setup/$1\"] and
        map(select(.id | startswith(\"rfc\")).blocked_by) == [\"$1\", \"$1\"]"
}

# The PBA's first prefix option begins at octet 36, after the identifier of the main node.
# bats test_tags=deep
@test "an LMA that accepts without a usable prefix is named once, and the cases point to it" {
    lma_that_sends '@th,288,16 0x1612 @th,320,16 set 0xff02'
    assert_blocked_by rfc5213/5.3.6/assigned-prefixes
}

@test "a case about refreshes points to the refusal of the registration before them" {
    lma_that_sends '@th,48,8 0 @th,48,8 set 128'
    run -1 conform --exclude 'audit/*' rfc5213/5.3.3/accept rfc6275/10.3.1/granted-lifetime
    assert_report_says '.cases | first.blocked_by == "rfc5213/5.3.2/accept" and
        all(.[:2][]; .verdict == "inconclusive" and .judged == [])'
}

# bats test_tags=deep
@test "an LMA that answers other signalling but sends no PBA is named once" {
    fault_in output '@th,16,8 6 drop'
    device_after "nft -f '$PWD/fault.nft'; exec pmip-lma -c lma.conf" 'start-time = 1s response-time = 1s'
    assert_blocked_by rfc5213/5/home-agent
}

# bats test_tags=deep
@test "a Header Len that cuts off an option is one finding, and hides the option from no case" {
    local length rules=()
    for length in {8..16}; do
        rules+=("@th,8,8 $length @th,8,8 set $((length - 1))")
    done
    lma_that_sends "${rules[@]}"
    run -1 conform rfc5213/5.5/echo-timestamp
    assert_report_says '.cases | first.verdict == "pass" and any(.id == "audit/rfc6275/6.1.1/header-length")'
}

@test "a device that cannot start is reported once, with its log" {
    device_after 'echo no licence key; exit 3'
    run -1 conform
    assert_equal "$(grep -c 'exited with status 3' <<<"$output")" 1
    assert_report_says '.cases[0].id == "device/start" and all(.cases[]; .verdict == "inconclusive")'
    assert_equal "$(<"$(jq -r .cases[0].log report.json)")" 'no licence key'
}

# signal_on_bad_input SIGNAL: the LMA gets it once it has refused an update without an identifier.
signal_on_bad_input() {
    device_after 'echo $$ >pid; exec pmip-lma -v -c lma.conf 2>log' 'response-time = 2s' \
        "ready = '! grep -qs \"status 160\" log || kill -$1 \$(cat pid)'"
}

@test "a device that dies or hangs fails that case alone" {
    for signal in KILL STOP; do
        signal_on_bad_input "$signal"
        run -1 conform "$CASE" rfc5213/5.3.1/missing-handoff-indicator
        assert_report_says '[.cases[] | select(.verdict != "pass") | [.id, .expected, .requirement]]
            == [["'"$CASE"'", "the device to keep working", null]]'
        assert grep -q 'device: expected the device to keep working' "pmip-conform-results/$CASE/capture.pcapng"
    done
}

# The case registers the main node, and then finds that the profile lacks a second MAG.
@test "a device that dies in the set-up is not passed over as unsupported" {
    device_after 'echo $$ >pid; exec pmip-lma -v -c lma.conf 2>log' 'response-time = 2s' \
        "ready = '! grep -qs mn1@ log || kill -KILL \$(cat pid)'"
    run -1 conform rfc5213/5.3.3/update-binding
    assert_report_says '.cases[0] | .verdict == "inconclusive" and
        (.reason | startswith("the device stopped working in the set-up"))'
}

@test "shards divide the chosen cases between them" {
    device_after 'exec pmip-lma -c lma.conf'
    for shard in 1 2-3; do
        conform --shard "$shard/3" --exclude "$CASE" 'rfc5213/5.3.1/missing-*'
        jq -r '.cases[].id' report.json
    done | grep ^rfc | sort >ran
    assert_equal "$(<ran)" \
        "$(pmip-conform list 'rfc5213/5.3.1/missing-*' | cut -d' ' -f1 | grep -vx "$CASE" | sort)"
}

@test "--no-variants runs a case once, and counts what it leaves out" {
    varied=rfc5213/5.3.5/accept
    variants=$(pmip-conform list "$varied/*" | wc -l)
    assert [ "$variants" -gt 0 ]
    run -0 pmip-conform run --device lma --json report.json --no-variants "$varied"
    assert_line "pmip-conform: variants left out: $variants"
    assert_report_says "[.cases[].id] == [\"$varied\"]"
}

@test "every case has an id of its own, a title, and requirements of its role from the catalogue" {
    pmip-conform requirements --json >requirements.json
    # shellcheck disable=SC2016 # the variables are those of jq
    run -0 jq --slurpfile all requirements.json -c '
        ($all[0] | map({(.id): .role}) | add) as $roles
        | (group_by(.id)[] | select(length > 1) | .[0].id),
          (.[] | . as $case | select(.title == "" or (.requirements | length) == 0
            or any(.requirements[]; $roles[.] != $case.role and $roles[.] != "both")) | .id)
        ' < <(pmip-conform list --json)
    assert_output ''
}

@test "an external device is tested behind an interface, and reset before each case" {
    cat >box.lab <<'END'
host tester box
link wire tester box=2001:db8:100::1/64
route box default via 2001:db8:100::ff
END
    pmip-lab --name "box-$$" up ./box.lab 3>&-
    export PMIP_LAB_NAME=box-$$
    # The box's management interface is a pipe, since the runner sits in another namespace.
    mkfifo orders answers
    # shellcheck disable=SC2016
    on box sh -c 'while read -r order <orders && [ "$order" = reset ]; do
            [ -z "${lma-}" ] || { kill $lma; wait $lma; }
            pmip-lma -c lma.conf 2>>box.log & lma=$!
            echo >answers
        done' 3>&- &
    profile 'interface = "wire"' "reset = 'echo reset >$PWD/orders; read -r _ <$PWD/answers'"

    run -0 on tester pmip-conform run --device test.profile --json report.json 'rfc5213/5.3.1/missing-*'
    echo end >orders
    assert_report_says '.cases | length > 2 and all(.verdict == "pass")'
    assert_equal "$(grep -c 'serving on' box.log)" "$(jq '.cases | length + 1' report.json)"
}

@test "with its user's keys a device runs any case in ESP, and the keys stay out of the results" {
    key=$(printf 'c0ffee%058d' 0)
    printf 'association "%s" { spi = "%s" from = {"2001:db8:100::%s"} to = {"2001:db8:100::%s"}
        encryption = "null" integrity-key = "%s" }\n' up 300 2 1 "$key" down 301 1 2 "$key" >own.keys
    chmod 600 own.keys
    # shellcheck disable=SC2016 # the runner sets the variable
    device_after 'sed -i "s|^security.*|security = \"esp\" key-file = \"$PMIP_KEY_FILE\"|" lma.conf
        exec pmip-lma -c lma.conf' 'security = "esp" key-file = "own.keys"' \
        'peer "stranger" { address = "2001:db8:100::66" }'

    run -0 conform --html report.html "$CASE" rfc5213/4/stranger-cannot-move rfc5213/5.3.1/bad-icv
    assert_report_says '.ipsec and (.cases | map(.verdict)) == ["unsupported", "pass", "pass"]
        and (.cases[0].reason | contains("no association from 2001:db8:100::66"))'
    run -1 grep -r "$key" report.json report.html pmip-conform-results
    assert_json "$(pmip-conform check --json "pmip-conform-results/$CASE/capture.pcapng")" \
        '.messages == 0 and .unread_esp >= 4'
}

@test "IPsec is refused where the profile cannot have it" {
    profile 'start = "true"'
    run -2 conform --ipsec
    assert_output --partial 'does not declare the feature "ipsec"'
    profile 'interface = "wire" reset = "true" security = "esp"'
    run -2 conform
    assert_output --partial "needs its 'key-file'"
    profile 'start = "true" security = "esp" key-file = "absent.keys"'
    run -2 conform
    assert_output --partial 'absent.keys: No such file'
}
