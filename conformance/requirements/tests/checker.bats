#!/usr/bin/env bats
# catalogue.py, on a made-up specification.
# bats file_tags=deep

load ../../../ci/assertions

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    printf '%s\n' '1.  Kettles' \
        '   A kettle MUST boil and MUST whistle.  It MUST' \
        '   NOT melt.' \
        $'\f' \
        '2.1.  Lids' \
        '   A lid SHOULD fit.  MUSTARD is optional.' \
        '   Lids are round.' >rfc9.txt
    printf '%s\n' 'complete rfc9' \
        'rfc9/1/works  MUST  both  2 2' '    Boils and whistles.' \
        'rfc9/1/solid  MUST  lma  2' '    Stays "solid"??/' \
        'rfc9/2.1/fits  SHOULD  mag  6' '    Fits.' '    unobservable: It is' '        inside.' \
        'rfc9/2.1/round  MUST  mag  ~7' '    Is round.' >kettle.txt
}

# Checks the catalogue after a sed script has changed it, and expects this status and message.
after() {
    sed "$1" kettle.txt >changed.txt
    run "$BATS_TEST_DIRNAME/../catalogue.py" --specs . changed.txt
    assert_equal "$status" "$2"
    assert_line --partial "$3"
}

@test "a complete catalogue passes" {
    after '' 0 'RFC 9: 4 entries, for 3 MUST and 1 SHOULD keywords'
}

@test "each keyword needs an entry: two on a line, one split from its NOT, a SHOULD" {
    after 's/2 2/2/' 1 'rfc9.txt:2: 1 MUST in no entry'
    after '4,5d' 1 'rfc9.txt:2: 1 MUST in no entry'
    after '6,9d' 1 'rfc9.txt:6: 1 SHOULD in no entry'
    after '1d;6,9d' 0 'a selection'
}

@test "REQUIRED states a level as MUST does, and needs no entry" {
    sed -i 's/Lids are round/Round lids are REQUIRED/' rfc9.txt
    after '' 1 'line 7 has a MUST: cite it without ~'
    after 's/~7/7/' 0 '4 entries'
    after '10,11d' 0 '3 entries'
}

@test "a wrong line, level or section is named" {
    after 's/lma  2/lma  2 3/' 1 'changed.txt:4: rfc9/1/solid: line 3 has 0 MUST'
    after 's/SHOULD/MUST/' 1 'line 6 has 0 MUST'
    after 's/~7/~70/' 1 'line 70 has no text'
    after 's/lma  2/lma  ~2/' 1 'cite it without ~'
    after 's,2.1/round,1/round,' 1 'line 7 is in section 2.1'
    after 's/rfc9/rfc8/' 2 'rfc8.txt: No such file'
}

@test "a malformed entry is refused with its file and line" {
    after 's/solid /works /' 2 'changed.txt:4: rfc9/1/works is already at changed.txt:2'
    after 's/SHOULD/MAY/' 2 'changed.txt:6: the level'
    after 's/lma/host/' 2 'changed.txt:4: the role'
    after 's/~7/seven/' 2 "changed.txt:10: 'seven' is not a line number"
    after 's/works/Works/' 2 'changed.txt:2: '
    after '3d' 2 'changed.txt:2: rfc9/1/works has no summary'
    after 's/ It is//;9d' 2 'changed.txt:6: rfc9/2.1/fits is unobservable without a reason'
    after 's/unobservable/invisible/' 2 "changed.txt:8: 'invisible' is not one of"
    after '2d' 2 'changed.txt:2: indented text belongs to no entry'
}

@test "text reaches C unchanged" {
    "$BATS_TEST_DIRNAME/../catalogue.py" --generate kettle.c kettle.txt
    printf '%s\n' '#include <stdio.h>' \
        'int main(void) { puts(requirements[1].summary); puts(requirements[2].reason); }' >>kettle.c
    cc -std=c17 -I "$BATS_TEST_DIRNAME/../../.." -o kettle kettle.c
    run ./kettle
    assert_output $'Stays "solid"??/\nIt is inside.'
}
