#!/usr/bin/env bats
# What the runner makes of a profile: its faults, and what it leaves undeclared.

load helpers

# shellcheck disable=SC2016 # the runner sets the variable
@test "the user's own program is found before any case runs, from any folder" {
    mkdir 'my build' && ln -s "$PMIP_BUILD/bin/pmip-lma" 'my build/their-lma'
    device_after 'exec "$PMIP_PROGRAM" -c lma.conf' 'program = "their-lma"'
    run -0 conform --program 'my build/their-lma' "$CASE"
    PATH="$PATH:my build" run -0 conform "$CASE"

    run -2 conform
    assert_output --partial 'their-lma is not in PATH: give the path of your own build with --program'
    run -2 conform --program ./lma.conf
    assert_output --partial '--program ./lma.conf: Permission denied'
    run -2 conform --program './my build'
    assert_output --partial 'Is a directory'

    profile "start = 'true'" 'program = "absent/their-lma"'
    run -2 conform
    assert_output --regexp 'test.profile:7: cannot run /.*/absent/their-lma: No such file'
    profile "start = 'true'"
    run -2 conform --program 'my build/their-lma'
    assert_output --partial "the profile has no 'program'"
}

@test "what the profile does not declare is unsupported, not failed" {
    device_after 'exec pmip-lma -c lma.conf'
    run -0 conform 'rfc5213/5.3.1/*' 'rfc5213/5.3.4/*'
    assert_report_says 'any(.cases[]; .verdict == "pass") and
        any(.cases[]; .verdict == "unsupported" and (.reason | contains("peer \"mag2\"")))'
}

@test "faulty profiles and arguments are refused with their cause" {
    profile "start = 'true'" 'peer "mag9" { address = "2001:db8:100::9" }'
    run -2 conform
    assert_output --partial 'test.profile:7: no case for this role uses the peer "mag9"'

    profile "start = 'true'" 'peer "mag2" { address = "2001:db8:200::3" }'
    run -2 conform
    assert_output --partial 'test.profile:7: a peer needs an address of its own in 2001:db8:100::/64'

    profile "start = 'true'" 'peer "mag2" { address = "2001:db8:100::3" ipv4-address = "192.0.2.3" }'
    run -2 conform
    assert_output --partial "test.profile:7: a peer needs an address of its own in the subnet of"

    profile "start = 'true'" 'ipv4-address = "192.0.2.1"'
    run -2 conform
    assert_output --partial "test.profile:3: the router needs an 'ipv4-address'"

    profile "start = 'true'"
    run -2 conform rfc5213/99
    assert_output --partial "matches 'rfc5213/99'"
    run -2 conform --shard 3/2
    run -2 conform --html missing/report.html
    assert_output --partial 'cannot write missing/report.html'
    run -2 conform --html report.json
    assert_output --partial 'report.json is named for two reports'
}

@test "the profile check refuses an LMA that neither assigns prefixes nor lists them" {
    profile "start = 'true'"
    sed -i 's/"prefix-assignment"/"forwarding"/' test.profile
    run -2 pmip-conform profile test.profile
    assert_output --partial 'test.profile:4: without the feature "prefix-assignment", the node "main"'
    sed -i '4s|}$|prefixes = {"2001:db8:a:1::/64"} }|' test.profile
    run -2 pmip-conform profile test.profile
    assert_output --partial 'test.profile:5: without the feature "prefix-assignment", the node "witness"'
    sed -i '5s|}$|prefixes = {"2001:db8:a:2::/64"} }|' test.profile
    run -0 pmip-conform profile test.profile
    sed -i 's/"forwarding"/"multihoming"/' test.profile
    run -2 pmip-conform profile test.profile
    assert_output --partial 'test.profile:2: the feature "multihoming" needs "prefix-assignment"'
}

@test "a multipath MAG needs both uplinks, each with a router on its link" {
    cp "$DEVICES"/{mag.conf,start-daemon} .
    sed -e '/^uplink "first"/d' -e '/^uplink "second"/,/^}/d' "$DEVICES/mag.profile" >mag.profile
    run -1 pmip-conform run --device ./mag.profile rfc8278/4.4/request
    assert_output --partial 'the profile declares no uplink "first"'

    echo 'uplink "first" { interface = "wan0" address = "2001:db8:9::2" router = "2001:db8:8::1"
        label = 9 }' >>mag.profile
    run -2 pmip-conform run --device ./mag.profile
    assert_output --partial 'the router needs an address of its own in 2001:db8:9::/64'
}

@test "the templates, and the profiles of other implementations, are valid" {
    for role in lma mag; do
        run -0 pmip-conform run --device "$DEVICES/$role-template.profile" --exclude '*'
        for peer in opmip oai; do
            run -0 pmip-conform run --device "$peer-$role" --program /bin/true --exclude '*'
        done
    done
}

@test "unsupported cases are grouped by what they lack, and a run of nothing else fails" {
    plain_device
    run -1 conform --html report.html 'rfc5846/8.1/*'
    local count
    count=$(jq '[.cases[] | select(.reason | contains("\"revocation\""))] | length' report.json)
    assert_line "unsupported   the profile does not declare the feature \"revocation\" ($count cases: rfc5846)"
    refute_output --partial 'rfc5846/8.1/missing'
    assert grep -q "class=\"group\".*&quot;revocation&quot; .*$count cases" report.html
    assert_report_says '.cases[-1].id == "run/nothing-tested" and (.summary.success | not)'

    run -1 conform --shard 2/2 "$CASE" --exclude "$CASE/*"
    assert_output --partial 'no case is chosen'
    run -0 conform --exclude '*'
}

@test "the profile check names what is undeclared, and counts the cases that a feature unlocks" {
    plain_device "revoke = 'true'"
    run -0 pmip-conform profile test.profile
    assert_line --regexp "^  feature +gre-required +$(pmip-conform list --json |
        jq 'map(select(.mode == "gre-required")) | length') case"
    assert_line --regexp '^  peer +mag2 +handovers'
    assert_line --regexp '^  node +several '
    assert_line --regexp '^  command +notify .*UPN'
    refute_output --regexp 'prefix-assignment|mag1|command +revoke |fast-handover'

    # Only features may be without a description of their own.
    sed '/^\(peer\|access\) "\(second\|stranger\)"/d' "$DEVICES/mag-template.profile" >mag.profile
    output+=$'\n'$(pmip-conform profile mag.profile)
    run -1 grep -E '^  (peer|node|access|uplink|command) .*further checks' <<<"$output"

    sed -i 's/prefix-assignment/nonsense/' test.profile
    run -2 pmip-conform profile test.profile
    assert_output --regexp 'feature "nonsense"; lma-template.profile lists the features$'
    run -0 pmip-conform profile lma
    assert_output --partial 'It declares every feature'
}

@test "the profile check names each command that our own profiles have for their cases" {
    for role in lma mag; do
        grep -vE "^[a-z0-9-]+ *= '" "$DEVICES/$role.profile" >bare.profile
        echo "start = 'true'" >>bare.profile
        assert_equal "$(pmip-conform profile bare.profile | awk '$1 == "command" { print $2 }' | sort)" \
            "$(sed -nE "s/^([a-z0-9-]+) *= '.*/\1/p" "$DEVICES/$role.profile" | grep -vxE 'start|ready' | sort)"
    done
}
