#!/usr/bin/env bats
# pmip-conform requirements

load ../../../ci/assertions

PMIP_BUILD=${PMIP_BUILD:-$(realpath "$BATS_TEST_DIRNAME/../../../build")}
PATH=$PMIP_BUILD/bin:$PATH

query() {
    pmip-conform requirements --json | jq --raw-output --compact-output "$1"
}

# bats test_tags=deep
@test "every entry has the documented members" {
    run query 'map(keys_unsorted | join(" ")) | unique[]'
    assert_output 'id rfc section lines level role summary status cases reason specification inferred'
    run query '.[] | select(.id == "rfc5213/5.3.1/missing-identifier") | [.rfc, .section, .lines, .level, .role]'
    assert_output '[5213,"5.3.1",[1101],"MUST","lma"]'
}

# bats test_tags=deep
@test "a draft has the number 0 and its whole name, and is never called an RFC" {
    run query 'map(select(.specification != "RFC \(.rfc)") | [.rfc, .specification]) | unique[]'
    assert_output '[0,"draft-bernardos-netext-pmipv6-flowmob-01"]'
    run pmip-conform requirements 'draft-flowmob/*'
    assert_line --regexp '^draft +MUST +[1-9]'
    refute_output --partial 'RFC 0'
}

@test "an entry is tested exactly when a case or the audit names it" {
    run query 'map(select((.status == "tested") != (.cases != [])) | .id)'
    assert_output '[]'
    run query 'any(.cases | index("audit"))'
    assert_output true
}

# bats test_tags=deep
@test "a level without a keyword behind it is marked as inferred" {
    run query 'map(select(.inferred) | .id) | sort[]'
    assert_output "$(awk '/^(rfc|draft-)/ && !/ [0-9]/ { print $1 }' "$BATS_TEST_DIRNAME"/../*.txt | sort)"
    run pmip-conform requirements "${lines[0]}"
    assert_line --index 0 --partial '(level inferred)'
}

# bats test_tags=deep
@test "the table's total is the number of entries" {
    run pmip-conform requirements
    assert_success
    assert_line --regexp "^all .* $(query length)\$"
}

@test "a glob selects, and one that matches nothing is refused" {
    run pmip-conform requirements 'rfc5213/10/*'
    assert_line --regexp '^rfc5213/10/status-registry +MUST +both +not-applicable$'
    assert_line --regexp '^all +0 +0 +0 +1 +1$'
    run pmip-conform requirements 'rfc1/*'
    assert_failure 2
}

@test "docs/coverage.md is what make coverage-page would write" {
    pmip-conform requirements --json | "$BATS_TEST_DIRNAME/../coverage.py" |
        diff "$BATS_TEST_DIRNAME/../../../docs/coverage.md" -
}
