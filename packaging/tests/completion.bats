#!/usr/bin/env bats
# Bash completion, asked as readline would ask it.

load ../../topologies/scenarios/helpers

# offers LINE: what Tab offers at the end of the line, sorted. Words are broken at spaces alone.
offers() {
    need_tools /usr/share/bash-completion/bash_completion
    # shellcheck disable=SC2016 # the inner shell expands them
    bash -c 'source /usr/share/bash-completion/bash_completion
        COMP_LINE=$2 COMP_POINT=${#2}
        read -ra COMP_WORDS <<<"$2"
        [[ $2 != *" " ]] || COMP_WORDS+=("")
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        source "$1/$COMP_WORDS.bash"
        read -r _ _ function _ < <(complete -p "$COMP_WORDS")
        "$function" "$COMP_WORDS" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}" 2>/dev/null
        printf "%s\n" "${COMPREPLY[@]}"' bash "$BATS_TEST_DIRNAME/../completion" "$1" | sort -u | paste -sd ' '
}

offered_after_subcommands() {
    local subcommand
    for subcommand in $(offers "$1 "); do
        printf '%s ' "$(offers "$1 $subcommand --")"
    done
}

documented_options() {
    sed 's/\\-/-/g' "$BATS_TEST_DIRNAME/../../docs/man/$1".[18] | grep -oE -- '--[a-z][a-z0-9-]*' | sort -u
}

assert_offers() {
    assert_equal "$(offers "$1")" "$2"
}

# bats test_tags=deep
@test "every option of a man page is offered" {
    for command in "$PMIP_BUILD"/bin/*; do
        command=${command##*/}
        offered=" $(offers "$command --") "
        for option in $(documented_options "$command"); do
            [[ $offered == *" $option "* ]] || offered+=$(offered_after_subcommands "$command")
            [[ $offered == *" $option "* ]] || fail "$command never offers $option"
        done
    done
}

@test "a subcommand offers its own options" {
    assert_offers 'pmip-mag --c' '--check --config'
    assert_offers 'pmip-conform run --j' '--jobs --json --junit'
    assert_offers 'pmip-conform check --s' --strict
    assert_offers 'pmip-traffic receive --s' '--settle --streams --strict'
    assert_offers 'pmip-traffic echo ::1 --' '--ready --timeout'
    assert_offers 'pmip-lab handover mn1 mag2 --' '--gap --json --mode --wait'
    assert_offers 'pmipctl -s x revoke --' '--json --lma --mag --realm'
}

@test "pmip-lab offers exactly the commands that it has" {
    assert_offers 'pmip-lab --name x ' \
        "$(sed -nE 's/^command_([a-z-]+)\(\).*/\1/p' "$PMIP_BUILD"/share/pmiplab/lab/* | sort | xargs)"
}

# bats test_tags=deep
@test "subcommands, choices, files, topologies, devices and ids are offered" {
    cd "$BATS_TEST_TMPDIR"
    touch mine.profile mine.conf
    assert_offers 'pmip-conform s' 'sa-table selftest'
    assert_offers 'pmip-traffic ' 'echo load receive receive-tcp send send-tcp'
    assert_offers 'pmipctl -s x show p' 'paths peers pools'
    assert_offers 'pmipctl detach mn1 --family ' 'ipv4 ipv6'
    assert_offers 'pmip-lab handover mn1 mag2 --mode p' 'plain predictive'
    assert_offers 'pmip-lab up --capture two-l' two-lmas
    assert_offers 'pmip-lab experiment flow-' flow-move
    assert_offers 'pmip-lab up campus ' 'mags= neighbours= nodes='
    assert_offers 'pmip-lma -c mine.c' mine.conf
    assert_offers 'pmip-conform run --device m' 'mag mine.profile'
    assert_offers 'pmip-conform profile m' 'mag mine.profile'
    assert_offers 'pmip-conform run --require rfc521' rfc5213/
    assert_offers 'pmip-conform run -d lma rfc521' rfc5213/
    assert_offers 'pmip-conform run -d lma rfc5213/5.3.1/bad-i' rfc5213/5.3.1/bad-icv
    assert_offers 'pmip-conform requirements rfc521' rfc5213/
}

# bats test_tags=deep
@test "a running lab's nodes, links and bindings are offered" {
    lab_up handover
    attach mn1 mag1
    assert_offers 'pmip-lab attach ' mn1
    assert_offers 'pmip-lab handover --gap 1s mn1 ' 'mag1 mag2'
    assert_offers 'pmip-lab exec ' 'cn lma mag1 mag2 mn1'
    assert_offers 'pmip-lab impair ' 'core internet mn1-wlan0'
    assert_offers 'pmip-lab ctl lma revoke ' mn1@example.org
    assert_offers 'pmip-lab ctl lma notify --mag ' 'mag1 mag2'
}

@test "a node's name from the wire is neither run nor offered if it holds shell syntax" {
    cd "$BATS_TEST_TMPDIR"
    cat >pmipctl <<'END'
#!/bin/sh
printf '"node": "%s",\n' 'mn$(>ran)' 'mn`>ran`' 'mn;x' 'mn x' 'mn*' mn1@example.org
END
    chmod +x pmipctl
    PATH=$PWD:$PATH assert_offers 'pmipctl revoke mn' mn1@example.org
    assert [ ! -e ran ]
}

@test "a name with escapes or UTF-8 is offered as the shell must be given it" {
    cd "$BATS_TEST_TMPDIR"
    cat >pmipctl <<'END'
#!/bin/sh
printf '"node": "%s",\n' 'a\\\\b' 'b\\xff' 'c東ë' 'd\"'
END
    chmod +x pmipctl
    PATH=$PWD:$PATH assert_offers 'pmipctl revoke ' 'a\\\\b b\\xff c東ë'
}
