#!/usr/bin/env bats
# --repeat, --rerun-failed and --pause
# shellcheck disable=SC2154 # in_background sets `runner`

load helpers

OTHER=rfc5213/5.3.1/missing-handoff-indicator

@test "a failure in one round of three is the result, and its capture is kept" {
    fault_in output '@th,48,8 160 @th,48,8 set 128'
    device_after "case \$PWD in */round-2/*) nft -f '$PWD/fault.nft' ;; esac; exec pmip-lma -c lma.conf"
    run -1 conform --repeat 3 "$CASE" "$OTHER"
    assert_line --regexp "^fail +$CASE +\(rounds: pass 2, fail 1\)"
    assert_report_says '.cases | first.rounds == {pass: 3} and
        (.[1] | .verdict == "fail" and (.capture | contains("/round-2/")))'
    run -0 pmip-conform compare report.json report.json
    run -2 conform --repeat 0
}

@test "a second run replaces its own capture, and keeps one that another program has saved" {
    device_after 'exec pmip-lma -c lma.conf'
    conform "$CASE"
    conform "$CASE"
    capture=$(jq -r '.cases[0].capture' report.json)
    refute [ -e "$capture.~1~" ]
    printf '\xd4\xc3\xb2\xa1 of another program' | tee theirs >"$capture"
    conform "$CASE"
    cmp theirs "$capture.~1~"
    run -1 pmip-conform check "$capture" # the case sends faulty PBUs
}

@test "a known failure in one round does not hide an unknown one in the next" {
    fault_in output '@th,48,8 0 @th,48,8 set 128'
    device_after "case \$PWD in */round-2/rfc*) exit 3 ;; esac; nft -f '$PWD/fault.nft'; exec pmip-lma -c lma.conf"
    echo 'rfc5213/5.3.2/accept not yet' >known
    run -1 conform --repeat 2 --known-failures known --exclude 'audit/*' rfc5213/5.3.3/update-binding
    assert_report_says '.cases[0] | .rounds == {inconclusive: 2} and .known_failure == null'
}

@test "--rerun-failed runs what has failed, with its seed, until nothing has" {
    wrong_status
    run -2 conform --rerun-failed
    assert_output --partial 'last-run.json: No such file'
    run -1 conform --seed 7 "$CASE" "$OTHER"
    cp report.json first.json

    plain_device
    run -0 conform --rerun-failed
    assert_report_says ".seed == 7 and [.cases[].id] == [\"$CASE\"]"
    run -2 conform --rerun-failed
    assert_output --partial 'none of the chosen cases has failed'
    run -0 conform --rerun-failed first.json
    assert_report_says "[.cases[].id] == [\"$CASE\"]"
    run -2 pmip-conform run --device mag --rerun-failed=first.json
    assert_output --partial 'not from a run for the role mag'
}

@test "--pause keeps the device and its namespace, and the command that it prints enters them" {
    plain_device
    mkfifo keyboard
    exec {keys}<>keyboard
    for when in --pause --pause=before; do
        rm -f out
        in_background pmip-conform run --device test.profile "$when" "$CASE" <keyboard
        eventually grep -q 'Press Enter' out
        # shellcheck disable=SC2046 # the command has several words
        run -0 $(sed -n 's/^ *namespace *//p' out) ip -brief address show core0
        assert_output --partial 2001:db8:100::1/64
        assert_equal "$(<"/proc/$(sed -n 's/.*gdb -p //p' out)/comm")" pmip-lma
        echo >&"$keys"
        ends_with 0
    done
}

@test "--pause without a keyboard says that it waits for a signal" {
    plain_device
    in_background pmip-conform run --device test.profile --pause=before "$CASE" </dev/null
    eventually grep -q 'only SIGINT or SIGTERM ends this pause' out
    kill -TERM "$runner"
    ends_with 143
}
