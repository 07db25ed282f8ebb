#!/usr/bin/env bats
# The lint rule about includes between folders, on small trees that break it.

load ../assertions

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    files=()
}

# write FILE [INCLUDED...]
write() {
    mkdir -p "${1%/*}"
    files+=("$1")
    for included in "${@:2}"; do
        echo "#include \"$included\""
    done >"$1"
}

check() {
    "$BATS_TEST_DIRNAME/../check_includes.py" "$@" "${files[@]}"
}

@test "includes that all point one way pass" {
    write lma/base/cache.h lma/base/node.h generated.h
    write lma/base/node.h lma/base/cache.h
    write lma/ext/flows/flows.h lma/base/cache.h
    write lma/base/tests/test_cache.c lma/ext/flows/flows.h
    write lma/main.c lma/base/cache.h lma/ext/flows/flows.h
    run check
    assert_success
}

@test "a base that includes an extension fails, however the path is spelled" {
    write lma/ext/flows/flows.h
    write lma/base/pbu.c lma/ext/flows/flows.h ../ext/flows/flows.h
    echo '#include <lma/ext/flows/flows.h>' >>lma/base/pbu.c
    run check
    assert_failure
    assert_output --partial 'base/ includes ext/: lma/base/pbu.c:1: includes lma/ext/flows/flows.h'
    assert_output --partial 'base/ includes ext/: lma/base/pbu.c:2: includes lma/ext/flows/flows.h'
    assert_output --partial 'base/ includes ext/: lma/base/pbu.c:3: includes lma/ext/flows/flows.h'
}

@test "a daemon that includes another fails, from any of its folders" {
    write daemons/lma/base/cache.h
    write daemons/mag/mag.h
    write daemons/lif/lif.h
    write daemons/mag/base/record.c daemons/lma/base/cache.h
    write daemons/lif/tests/test_link.c ../../mag/mag.h
    write daemons/lma/main.c daemons/lif/lif.h
    run check
    assert_failure
    assert_output 'one daemon includes another: daemons/mag/base/record.c:1: includes daemons/lma/base/cache.h
one daemon includes another: daemons/lif/tests/test_link.c:1: includes daemons/mag/mag.h
one daemon includes another: daemons/lma/main.c:1: includes daemons/lif/lif.h'
}

@test "a daemon may include itself and shared code, and the simulation may include daemons" {
    write daemons/core/store.h
    write daemons/lma/base/cache.h daemons/core/store.h
    write daemons/mag/base/mag.h daemons/core/store.h
    write daemons/mag/main.c daemons/mag/base/mag.h
    write daemons/simulation/world.h daemons/lma/base/cache.h daemons/mag/base/mag.h
    run check
    assert_success
}

@test "a cycle of three folders fails, and each of its includes is named" {
    write a/one.c a/b/two.h
    write a/one.h
    write a/b/two.h wire/three.h
    write lib/wire/three.h a/one.h
    run check
    assert_failure
    assert_output 'include cycle between folders: a -> a/b -> lib/wire -> a
    a/one.c:1: includes a/b/two.h
    a/b/two.h:1: includes lib/wire/three.h
    lib/wire/three.h:1: includes a/one.h'
}

@test "an undivided tree may have a cycle inside, but not with another folder" {
    write tree/a/a.h tree/b/b.h
    write tree/b/b.h tree/a/a.h
    run check
    assert_failure
    run check --undivided tree
    assert_success
    write tree/c/c.c other/other.h
    write other/other.h tree/a/a.h
    run check --undivided tree
    assert_failure
    assert_output --partial 'other -> tree -> other'
}

@test "a file that cannot be read is an error" {
    run check missing.c
    assert_failure
    assert_output --partial missing.c
}
