#!/usr/bin/env bats
# Verdicts on devices that are unlike ours: external ones, and late ones. `make check-devices` runs
# the whole suite against them.

load ../../../topologies/scenarios/helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    PATH=$BATS_TEST_DIRNAME:$PATH
    export PMIP_BUILD
}

teardown() { :; }

assert_verdicts() {
    assert_equal "$(jq -r '[.cases[].verdict] | unique | join(" ")' report.json)" "$1"
}

@test "an external MAG is attached by carrier, whatever link the case before has left down" {
    need_tools ethtool
    run -0 as-external mag --json report.json rfc5213/6.9.1.1/{register,identifier} rfc8278/3.2/mag-any-path
    assert_verdicts pass
}

# bats test_tags=deep
@test "a MAG that takes one node's PBAs late passes, and owes that to the settle time" {
    need_tools nft
    local case=(rfc5213/6.9.1.2/rejected-no-forwarding --exclude '*/rejected-no-forwarding/*')
    run -0 as-late mag --json report.json "${case[@]}" rfc5949/4.1/direct-after-registration
    assert_verdicts pass
    LATE=2 SETTLE=0s run -1 as-late mag --json report.json "${case[@]}"
    assert_verdicts fail
}

# bats test_tags=deep
@test "an LMA that answers a wrong checksum late is failed" {
    need_tools nft
    LATE='0.05 fix-checksums' SETTLE=2s run -1 as-late lma --json report.json --exclude 'audit/*' rfc6275/9.2/lma-bad-checksum
    assert_verdicts fail
}

# The MAG runs in the background, and gets the signal when `ready` is asked again after the case.
# bats test_tags=deep
@test "a MAG that hangs, or that has forked and died, fails the case" {
    local devices=$PMIP_BUILD/share/pmiplab/devices
    sed -e '/^\(start\|ready\) /d' "$devices/mag.profile" >test.profile
    cat >>test.profile <<END
start = 'PMIP_PROFILE_DIR="$devices" sh "$devices/start-daemon" mag & echo \$! >pid'
ready = 'if test -e seen; then kill -\$SIGNAL \$(cat pid); else pmipctl -s control show peers && touch seen; fi'
response-time = 1s
END
    for signal in STOP KILL; do
        SIGNAL=$signal run -1 pmip-conform run --device test.profile --json report.json rfc5213/6.9.1.1/prefix
        assert_equal "$(jq -c '[.cases[] | [.verdict, .observed]]' report.json)" '[["fail","it answers no valid signalling"]]'
    done
}
