#!/usr/bin/env bats
# What make install and make uninstall run, into a scratch folder. check-install tests the real thing.

load ../../topologies/scenarios/helpers

INSTALL=$BATS_TEST_DIRNAME/../install

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    export DESTDIR="$PWD/a stage" PREFIX='/opt/r&d lab'
}

@test "an installation keeps to its prefix, replaces an earlier one, and is removed without a trace" {
    need_tools lowdown
    can_check 'the installation of the plugin' pmiplab.so || true
    ! grep -qs __asan_init "$PMIP_BUILD/lib/pmiplab.so" || skip "a sanitized plugin is not installed"
    home=$DESTDIR$PREFIX
    mkdir -p "$home/bin" "$home/share/pmiplab"
    touch "$home/bin/"{theirs,pmip-earlier}
    echo "$PREFIX/bin/pmip-earlier" >"$home/share/pmiplab/installed"

    (umask 077 && "$INSTALL" add "$PMIP_BUILD")

    refute [ -e "$home/bin/pmip-earlier" ]
    assert_equal "$(find "$DESTDIR" ! -type d ! -path "$home/*")" ''
    assert_equal "$(find "$home" ! -perm -o=r)" ''
    assert grep -q "^ExecStart=\"$PREFIX/bin/pmip-lma\" " "$home/lib/systemd/system/pmip-lma.service"
    refute grep -rqF "$DESTDIR" "$home"
    for command in "$PMIP_BUILD"/bin/*; do
        assert_equal "$("$home/bin/${command##*/}" --version)" "$("$command" --version)"
        assert [ -s "$home/share/bash-completion/completions/${command##*/}.bash" ]
    done
    assert_equal "$(ls "$home/share/pmiplab/devices")" "$(ls "$BATS_TEST_DIRNAME/../../conformance/devices")"

    "$INSTALL" remove

    assert_equal "$(find "$DESTDIR" ! -type d)" "$home/bin/theirs"
    assert_equal "$(ls "$home")" $'bin\nshare'
}

@test "a relative folder is refused, and so is removing what was never installed" {
    PREFIX=here run -1 "$INSTALL" add "$PMIP_BUILD"
    assert_output --partial "PREFIX must be an absolute path, not 'here'"
    UNITDIR=units run -1 "$INSTALL" add "$PMIP_BUILD"
    assert_output --partial "must be absolute paths, not 'units'"
    run -1 "$INSTALL" remove
    assert_output --partial "has put nothing under $DESTDIR$PREFIX"
    refute [ -e "$DESTDIR" ]
}
