#!/usr/bin/env bats

load helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    sample >a.json
}

refuses() {
    run pmip-conform compare a.json "$1"
    assert_failure 2
    assert_output --partial "$1: $2"
}

@test "every kind of change is named and explained" {
    sample '.cases[0] += {verdict: "fail", observed: "status 130"} | .cases[1].verdict = "pass" |
        del(.cases[2]) | .cases += [{id: "audit/rfc5213/8.3/alignment", verdict: "fail"}]' >b.json
    run pmip-conform compare a.json b.json
    assert_success
    assert_line --regexp '^pass +fail +worse +rfc5213/5.3.2/accept$'
    assert_line --regexp '^ +B: status 130$'
    assert_line --regexp '^fail +pass +better +rfc5213/5.3.1/missing-identifier$'
    assert_line --regexp '^warn +- +differs '
    assert_line --regexp '^- +fail +worse +audit/'
    assert_line --regexp '^pass +pass +rfc5213/5.5/echo-timestamp$'
    assert_equal "${lines[-1]}" '4 same, 1 better, 2 worse, 1 otherwise different'

    run pmip-conform compare --differences --fail-on-regression a.json b.json
    assert_failure 1
    refute_output --partial echo-timestamp
}

@test "a run is no regression from itself" {
    run pmip-conform compare --fail-on-regression a.json a.json
    assert_success
    assert_equal "${lines[-1]}" '7 same, 0 better, 0 worse, 0 otherwise different'
}

@test "a file that is not a run is refused, with the cause" {
    refuses missing.json 'No such file'
    refuses . 'Is a directory'
    head -c 200 a.json >b.json
    refuses b.json 'not a report: line'
    echo '[1]' >b.json
    refuses b.json 'not a report'
    sample_check >b.json
    refuses b.json 'the audit of a capture'
    sample '.format = 2' >b.json
    refuses b.json 'a report in format 2, from a newer pmip-conform'
    sample '.cases[1] = 5' >b.json
    refuses b.json 'case 2 has no id'
    sample '.cases[0].verdict = "fine"' >b.json
    refuses b.json 'case rfc5213/5.3.2/accept has the unknown verdict "fine"'
    sample '.cases += .cases' >b.json
    refuses b.json 'case rfc5213/5.3.2/accept appears twice'
    truncate --size 257M b.json
    refuses b.json 'larger than the limit of 256 MiB'
}

@test "a selftest is not compared with a run" {
    sample '.mode = "selftest"' >b.json
    run pmip-conform compare a.json b.json
    assert_failure 2
    assert_output --partial 'a selftest and a run cannot be compared'
}

@test "a stored report cannot steer the terminal" {
    sample | taint $'\e[2J' >b.json
    run pmip-conform compare a.json b.json
    assert_output --partial '\x1b[2Jexample-lma'
    refute_output --partial $'\e'
}
