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

# check_keys ROLE FROM TO: judges a key file with one association.
check_keys() {
    (umask 077 && printf 'association "a" { spi = 256 encryption = "null" integrity-key = "%064d"
        from = {%s} to = {%s} }\n' 0 "$2" "$3" >keys)
    sed 's/"none"/"esp" key-file = "keys"/' "$1.conf" >esp.conf
    "pmip-$1" -n -c esp.conf
}

@test "a key file goes with ESP, and must be private" {
    assert_refused lma 's/"none"/"esp"/' 3 "needs 'key-file'"
    assert_refused mag 's/"none"/"kernel" key-file = "keys"/' 3 'only for'
    check_keys lma "$MAG1" "$LMA"
    chmod g+r keys
    run -2 pmip-lma -n -c esp.conf
    assert_output --partial 'chmod 600'
}

@test "a key file must tell the peers apart, and the two directions" {
    echo "mag \"mag2\" { address = \"$MAG2\" wan-addresses = {\"2001:db8:9::/64\"} }" >>lma.conf
    echo "neighbour \"mag2\" { address = \"$MAG2\" access-points = {\"b\"} }" >>mag.conf
    check_keys lma "$MAG2, 2001:db8:9::/48" "$LMA"
    check_keys mag ::/0 "$LMA"
    for from in "$MAG1, $MAG2" 2001:db8:100::2/127 "$MAG1, 2001:db8:9::7"; do
        run -2 check_keys lma "$from" "$LMA"
        assert_output --regexp '^keys:2: .*mag "mag1" and mag "mag2" could speak for each other'
    done
    run -2 check_keys mag "$LMA, $MAG2" "$MAG1"
    assert_output --partial 'lma "home" and neighbour "mag2"'
    run -2 check_keys lma "$MAG1, $LMA" "$MAG1, $LMA"
    assert_output --partial 'fits both directions'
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
