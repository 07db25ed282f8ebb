#!/usr/bin/env bats
# The conformance statement, and --require.

load helpers

@test "the statement has the version, the profile, and only what this run has judged" {
    wrong_status
    echo "version = 'echo \"lma <2.1>\"; echo more # secret'" >>test.profile
    run -1 conform --html report.html "$CASE" rfc5213/5.3.1/missing-handoff-indicator
    assert_report_says '.device | .version == "lma <2.1>" and .profile.path == "test.profile" and
        .profile.peer.mag1.address == "2001:db8:100::2" and .profile.commands == ["start", "version"]'
    assert_report_says '.statement[] | select(.id == "rfc5213") | .role == "lma" and
        .stated.passed == ["rfc5213/5.3.1/missing-handoff-indicator"] and
        any(.stated.failed[]; . == "'"$CASE"'") and any(.stated.not_tested[]; . == "rfc5213/5.3.2/accept")'
    assert grep -q 'version <b>lma &lt;2.1&gt;</b>' report.html
    run -1 grep secret report.json report.html

    # Each MUST of the role stands once, on the right side.
    assert_equal "$(jq -c '[("stated", "inferred") as $side | [.statement[][$side][][]] | sort]' report.json)" \
        "$(pmip-conform requirements --json | jq -c 'map(select(.level == "MUST" and .role != "mag")) |
            [(false, true) as $side | map(select(.inferred == $side).id) | sort]')"
}

@test "the version is asked for even if the first case needs uplinks that the profile lacks" {
    sed -e "s|^start = .*|start = 'PMIP_PROFILE_DIR=\"$DEVICES\" exec sh \"$DEVICES/start-daemon\" mag'|" \
        -e "s/^version = .*/version = 'echo 2.1'/" -e '/^uplink "first"/d' -e '/^uplink "second"/,/^}/d' "$DEVICES/mag.profile" >test.profile
    run -1 conform rfc8278/3.2/mag-any-path
    assert_report_says '.device.version == "2.1" and .cases[0].verdict == "unsupported"'
}

@test "--require fails a run for what is unsupported there, and nowhere else" {
    plain_device "version = 'exit 4'"
    run -0 conform --require rfc5213 "$CASE" 'rfc5846/8.1/*'
    assert_output --partial 'the version command exited with status 4'
    run -1 conform --require rfc5846 "$CASE" 'rfc5846/8.1/*'
    assert_output --partial 'FAILED, since --require'
    run -1 conform --require rfc5846 --tap --junit report.xml "$CASE" 'rfc5846/8.1/*'
    assert_line --regexp '^not ok [0-9]+ - rfc5846/'
    assert grep -q '<failure type="unsupported"' report.xml
    run -2 conform --require rfc5846 "$CASE"
    assert_output --partial '--require rfc5846 matches none of the chosen cases'
}
