#!/usr/bin/env bats
# Configuration files, as `-n` judges them.

load helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    cat >lma.conf <<-'EOF'
		# A comment, so that line numbers must count it.
		address  = "2001:db8:100::1"
		security = "none"
		pool "home" { prefix = "2001:db8:1000::/40" }
		mag "mag1"  { address = "2001:db8:100::2" }
		node "*@example.org" { pool = "home" }
	EOF
    cat >mag.conf <<-'EOF'
		# A comment, so that line numbers must count it.
		address  = "2001:db8:100::2"
		security = "none"
		lma "home" { address = "2001:db8:100::1" }
		node "mn1@example.org" { link-layer = {"02:00:00:aa:00:01"} }
		access "radio0" { technology = "802.11" }
	EOF
}

# assert_refused ROLE SED-SCRIPT LINE CAUSE: with either kind of line ending.
assert_refused() {
    local ending
    for ending in '' '\r'; do
        sed "$2" "$1.conf" | sed "s/\$/$ending/" >faulty.conf
        run -2 "pmip-$1" -n -c faulty.conf
        assert_output --regexp "faulty\.conf:$3: .*$4"
    done
}

@test "a typo is refused with file, line and cause" {
    assert_refused lma 's/^security/securty/' 3 securty
    assert_refused mag 's/technology/tecnology/' 6 tecnology
}

@test "a bad prefix or address is refused with file, line and cause" {
    assert_refused lma 's|/40|/129|' 4 'prefix length'
    assert_refused lma 's|/40||' 4 'needs a length'
    assert_refused lma 's|1000::/40|1000::1/40|' 4 'bits are set beyond'
    assert_refused mag 's/100::1/100:::1/' 4 2001:db8:100:::1
    assert_refused mag 's/aa:00:01/aa:00/' 5 02:00:00:aa:00
}

@test "overlapping pools are refused with file, line and cause" {
    assert_refused lma '6a pool "guest" { prefix = "2001:db8:1001::/48" }' 7 'overlap.*home'
}

@test "a reference to nothing is refused with file, line and cause" {
    assert_refused lma 's/pool = "home"/pool = "away"/' 6 away
    assert_refused mag '6a node "mn2@example.org" { lma = "away" }' 7 away
}

@test "security has no default" {
    assert_refused lma /^security/d '[0-9]*' security
}

@test "a missing file is named" {
    run -2 pmip-lma -n -c absent.conf
    assert_output --partial 'absent.conf: No such file'
}

@test "a BOM, CRLF and upper-case addresses just work" {
    lab_up handover --no-start '*'
    for node in lma mag1; do
        sed -i -E '1s/^/\xef\xbb\xbf/; s/$/\r/; s/"[0-9a-f]+:[0-9a-f:/]+"/\U&/g' \
            "$(pmip-lab config "$node")"
        grep -q 2001:DB8 "$(pmip-lab config "$node")"
        pmip-lab start "$node"
    done

    attach mn1 mag1

    assert_reaches mn1 "$CN"
}
