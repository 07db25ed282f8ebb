#!/usr/bin/env bats
# What `make check-install` runs: the packages and `make install`, both from a clone that is then
# removed. Each test installs into a private copy of the system's folders.
# shellcheck disable=SC2016 # the inner shells expand their variables

load ../../ci/assertions

SOURCE=$(realpath "$BATS_TEST_DIRNAME/../..")
WORK=$BATS_FILE_TMPDIR

clean_make() {
    env -u MAKEFLAGS -u MAKELEVEL make -s -C "$WORK/clone" "$@"
}

setup_file() {
    ((EUID == 0)) || skip 'only root can install into a copy of the system'
    # The source as it is now, committed or not.
    "$SOURCE/packaging/copy-source" "$WORK/origin"
    git -C "$WORK/origin" init --quiet
    git -C "$WORK/origin" add --all
    git -C "$WORK/origin" -c user.name=pmiplab -c user.email= commit --quiet --no-gpg-sign --message source
    git clone --quiet "file://$WORK/origin" "$WORK/clone"

    clean_make deb
    mkdir "$WORK/packages"
    mv "$WORK"/clone/build/deb/*.{deb,buildinfo,changes} "$WORK/packages"
    # What the packages were made of need not be compiled again.
    mv "$WORK/clone/build/deb/source/build/"* "$WORK/clone/build"
    as_system made env -u MAKEFLAGS -u MAKELEVEL make -s -C "$WORK/clone" install
    rm -rf "$WORK/origin" "$WORK/clone"
}

# as_system NAME COMMAND...: runs it in an empty folder, and without the checkout. What it writes
# into the system's folders is seen only by other commands of that NAME.
as_system() {
    mkdir -p "$WORK/$1"/{upper,work}/{usr,etc,var} "$WORK/$1/elsewhere"
    env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME="$WORK/$1" unshare --mount sh -ec '
        cd "$1"
        for folder in usr etc var; do
            mount -t overlay -o "lowerdir=/$folder,upperdir=upper/$folder,workdir=work/$folder" overlay "/$folder"
        done
        mount -t tmpfs tmpfs /run # hides a running systemd from the packages
        mount -t tmpfs tmpfs "$2"
        cd elsewhere
        shift 2
        exec "$@"' sh "$WORK/$1" "$SOURCE" "${@:2}" 3>&-
}

assert_works() {
    run -0 as_system "$1" pmip-lab demo
    assert_line --regexp '^  lost +[1-9][0-9]* +[0-9]+$'
    # A sample from each part of the suite. make check runs all of it.
    run -0 as_system "$1" pmip-conform run --device lma --shard 1/16
    assert_line --regexp '^[1-9][0-9]+ passed, 0 failed'
    run -0 as_system "$1" tshark -r demo.pcapng -Y pmip -C PMIPv6
    assert_output --partial PBU
    as_system "$1" /usr/bin/python3 -c 'import pmiplab'
    as_system "$1" man --where pmip-lab pmip-lma pmip-lma.conf
    as_system "$1" sh -ec 'for daemon in lma mag lif; do
        "pmip-$daemon" --check --config "$(find /usr/share/doc /usr/local/share -path "*/pmiplab*/$daemon.conf" -path "*/examples/*" -print -quit)"
    done'
}

@test "lintian finds nothing in the packages" {
    run -0 lintian --allow-root --fail-on error,warning "$WORK"/packages/*.changes
    assert_output ''
}

@test "the packages work from any folder, and are removed without a trace" {
    as_system packaged dpkg --install "$WORK"/packages/{pmiplab,pmiplab-daemons,pmiplab-wireshark,python3-pmiplab}_*.deb
    assert_works packaged
    as_system packaged getent passwd pmiplab
    # A profile that AppArmor cannot parse would fail its service at the next boot.
    as_system packaged sh -ec 'profile=/usr/share/pmiplab/apparmor/pmiplab; test -f $profile
        if apparmor_parser --skip-kernel-load --skip-cache $profile; then test -L "$1"; else test ! -L "$1"; fi' \
        sh /etc/apparmor.d/pmiplab

    as_system packaged dpkg --purge pmiplab pmiplab-daemons pmiplab-wireshark python3-pmiplab
    assert_equal "$(find "$WORK/packaged/upper/usr" -type f)" ''
}

@test "what make install has put under /usr/local works from any folder" {
    assert_equal "$(as_system made sh -c 'command -v pmip-lab')" /usr/local/bin/pmip-lab
    assert_works made
}
