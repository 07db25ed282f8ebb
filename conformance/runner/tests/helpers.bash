# What the runner's own tests share: small profiles for our LMA, and faults to give it.

load "${BASH_SOURCE[0]%/*}/../../../topologies/scenarios/helpers"

export CASE=rfc5213/5.3.1/missing-identifier
DEVICES=$PMIP_BUILD/share/pmiplab/devices

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    cp "$DEVICES/lma.conf" .
}

teardown() {
    [[ -z ${runner-} ]] || kill -KILL "$runner" 2>/dev/null || true
}

# profile SETTING...: the least that an LMA's profile must say, and these lines.
profile() {
    printf '%s\n' 'name = "test" role = "lma" address = "2001:db8:100::1"' \
        'features = {"prefix-assignment"}' \
        'peer "router" { address = "2001:db8:100::ff" } peer "mag1" { address = "2001:db8:100::2" }' \
        'node "main" { identifier = "mn1@example.org" link-layer = "02:00:00:aa:00:01" }' \
        'node "witness" { identifier = "witness@example.org" link-layer = "02:00:00:aa:00:02" }' \
        "$@" >test.profile
}

# device_after COMMANDS: a profile that runs these with our LMA's configuration at hand.
device_after() {
    # shellcheck disable=SC2016 # the runner sets the variable
    printf '%s\n' 'cp "$PMIP_PROFILE_DIR/lma.conf" .' "$1" >start.sh
    # shellcheck disable=SC2016
    profile 'start = '\''. "$PMIP_PROFILE_DIR/start.sh"'\' "${@:2}"
}

conform() {
    pmip-conform run --device test.profile --json report.json "$@"
}

assert_report_says() {
    assert_json "$(<report.json)" "$1"
}

# fault_in HOOK RULE...: writes fault.nft, whose rules apply to Mobility Headers.
fault_in() {
    need_tools nft
    [[ $* != *" set "* ]] || need_tools nft-set
    printf 'table ip6 fault { chain fault { type filter hook %s priority 0; %s}; }\n' \
        "$1" "$(printf 'meta l4proto 135 %s; ' "${@:2}")" >fault.nft
}

# lma_that_sends RULE...: our LMA, whose messages these rules change on the way out.
lma_that_sends() {
    fault_in output "$@"
    device_after "nft -f '$PWD/fault.nft'; exec pmip-lma -c lma.conf"
}

# The status is the message's seventh byte.
wrong_status() {
    lma_that_sends '@th,48,8 160 @th,48,8 set 128'
}

# The device is our LMA as it is. The arguments are further lines of the profile.
plain_device() {
    device_after 'exec pmip-lma -c lma.conf' "$@"
}

# in_background COMMAND...: its output goes to the file `out`, and its process is $runner.
in_background() {
    "$@" <&0 >out 2>&1 3>&- &
    runner=$!
}

# ends_with STATUS: waits for that process.
ends_with() {
    local status=0
    wait "$runner" || status=$?
    runner=
    assert_equal "$status" "$1"
}
