#!/usr/bin/env bats
# What a user sees of the random walks. The selftest shows that they can fail.

load ../../../topologies/scenarios/helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    PATH=$PMIP_BUILD/bin:$PATH
}

teardown() { :; }

@test "a failed walk is shrunk, keeps the short run's capture, and is replayed by its command" {
    # This LMA lets mag2 register every node, although the profile says that it may not.
    cp -r "$PMIP_BUILD/share/pmiplab/devices" "it's mine"
    sed -i '/^mag "mag2"/s/nodes = {[^}]*}//' "it's mine/lma.conf"
    run -1 pmip-conform run --device "it's mine/lma.profile" --walks 1 --seed 7 --json first.json walk/lma/seed
    assert_output --partial "step 1 "
    assert_equal "$(jq -c '.cases[0] | [.id, .requirement, (.walk.steps | length), .walk.shortest]' first.json)" \
        '["walk/lma/seed/7","rfc5213/5.3.1/unauthorized-mag",1,true]'
    (($(jq '.cases[0].walk.shrunk_from' first.json) > 1))
    run pmip-conform check --json "$(jq -r '.cases[0].capture' first.json)"
    assert_equal "$(jq .messages <<<"$output")" "$(jq '[.cases[0].ladder[] | select(.label | test("^PB"))] | length' first.json)"

    run -1 sh -c "$(jq -r '.cases[0].walk.replay' first.json) --json second.json"
    local outcome='.cases[0] | [.id, .requirement, .walk.shrunk_from, (.walk.steps[] | sub("^frame [0-9]+"; ""))]'
    assert_equal "$(jq -c "$outcome" second.json)" "$(jq -c "$outcome" first.json)"
}

@test "--walks is refused if the globs leave out all its walks" {
    run -2 pmip-conform run --device lma --walks 2 rfc5213/5.3.6/proxy-flag
    assert_output --partial 'none of its cases, walk/lma/seed/*, is among the chosen ones'
}

@test "--walks takes a number" {
    run -2 pmip-conform run --device lma --walks many
    assert_output --partial "--walks many: expected a number from 0 to 100000"
}
