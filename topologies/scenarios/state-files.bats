#!/usr/bin/env bats
# State files that are torn, damaged, of another release or on a full disk; and a clock that steps.
# shellcheck disable=SC2154 # bats sets `output`

load helpers
load crash-helpers

MN1_HOST=2001:db8:1000::ff:feaa:1 MN2_HOST=2001:db8:1000:1:0:ff:feaa:2

# The tests of files share a lab, and each leaves both nodes served. The others have their own.
setup_file() {
    lab_up campus mags=1 nodes=2
    attach mn1 mag1
    attach mn2 mag1
}

setup() {
    SCRATCH=$BATS_TEST_TMPDIR
    state=$(folder_of lma)/state
}

restart_counter() {
    jq .restart_counter "$(folder_of "$1")/state/heartbeat.json"
}

# overwrite FILE OFFSET TEXT
overwrite() {
    printf %b "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

# assert_refuses NODE REGEX: the daemon exits with 1, says so, and leaves its bindings file alone.
assert_refuses() {
    local file before
    file=$(folder_of "$1")/state/bindings
    before=$(cksum "$file" 2>&1) || true
    run -1 revive "$1"
    assert_line --regexp "error: .*$2"
    assert_line --partial 'exited with status 1'
    assert_equal "$(cksum "$file" 2>&1)" "$before"
}

@test "a torn last write is left out with a warning, and raises the Restart Counter once" {
    for daemon in lma mag1; do
        before=$(restart_counter "$daemon")
        crash "$daemon"
        file=$(folder_of "$daemon")/state/bindings
        whole=$(stat -c %s "$file")
        dd if="$file" of="$file" bs=1 skip=48 seek="$whole" count=30 conv=notrunc status=none
        revive "$daemon"
        assert_logged "$daemon" "warning: .*bindings has a torn write at offset $whole,"
        assert_logged "$daemon" 'nodes restored: 2;'

        crash "$daemon"
        revive "$daemon"
        await_reached "$MN1_HOST" "$MN2_HOST"
        assert_restart_counter "$daemon" $((before + 1))
    done
}

# bats test_tags=deep
@test "a damaged file or a later format stops the daemon with its name, and a copy repairs that" {
    before=$(restart_counter lma)
    crash lma
    cp -r "$state" "$SCRATCH/copy"

    overwrite "$state/bindings" 55 X
    assert_refuses lma 'state/bindings is damaged at offset 48; put a copy back'
    cp "$SCRATCH/copy/bindings" "$state"
    overwrite "$state/bindings" 9 '\x02'
    assert_refuses lma 'state/bindings has format 2, and this release reads 1'
    cp "$(folder_of mag1)/state/bindings" "$state"
    assert_refuses lma 'state/bindings was written by the other kind of daemon'
    cp "$SCRATCH/copy/bindings" "$state"

    echo '{"format": 1, "restart_cou' >"$state/heartbeat.json"
    assert_refuses lma 'state/heartbeat.json is damaged'
    echo '{"format": 2, "restart_counter": 0}' >"$state/heartbeat.json"
    assert_refuses lma 'state/heartbeat.json has format 2, and this release reads 1'
    cp "$SCRATCH/copy/heartbeat.json" "$state"

    revive lma
    await_reached "$MN1_HOST" "$MN2_HOST"
    assert_restart_counter lma "$before"
}

# as_release_0_1 NODE PEER: that release kept no bindings.
as_release_0_1() {
    local folder
    folder=$(folder_of "$1")/state
    rm "$folder"/*
    printf '{\n  "format": 1,\n  "restart_counter": 7\n}\n' >"$folder/heartbeat.json"
    printf '{\n  "format": 1,\n  "peers": [\n    "%s"\n  ]\n}\n' "$2" >"$folder/peers.json"
}

@test "a state folder of release 0.1 opens, raises the Restart Counter and tells the peers" {
    pmip-lab stop lma
    as_release_0_1 lma "$MAG1"
    revive lma
    await_reached "$MN1_HOST" "$MN2_HOST"

    pmip-lab stop mag1
    as_release_0_1 mag1 "$LMA"
    revive mag1
    await_counter lma peer_restarts 1
    await_reached "$MN1_HOST" "$MN2_HOST"
    assert_equal "$(frames 'mip6.hb.u_flag == 1 && mip6.rc == 8 && !icmpv6' ipv6.src)" "$LMA"$'\n'"$MAG1"
}

# bats test_tags=deep
@test "a Restart Counter that cannot be written does not hide lost bindings from the next start" {
    before=$(restart_counter lma)
    crash lma
    rm "$state/bindings"
    mkdir "$state/heartbeat.json.new" # so the raised counter cannot be written
    revive lma
    assert_logged lma 'error: cannot write .*heartbeat.json'
    crash lma

    rmdir "$state/heartbeat.json.new"
    revive lma
    assert_restart_counter lma $((before + 1))
    await_reached "$MN1_HOST" "$MN2_HOST"
}

# Stores mn1 again and again, in records that its flows make long, until the LMA finds no room.
use_up_reserve() (
    set +o functrace
    cd "$state/.." || exit
    for port in {1..30}; do
        pmipctl -s control.sock flow add mn1@example.org "flow-$port" udp src "$CN" dst "$MN1_HOST" \
            dport "$port" via mag1 || exit
    done
    for _ in {1..200}; do
        [[ $(<log) != *'cannot write'* ]] || break
        pmipctl -s control.sock flow move mn1@example.org flow-1 mag1 || true
    done
)

# bats test_tags=deep
@test "on a full disk the LMA says so, serves its nodes, refuses new ones, and recovers by itself" {
    lab_up campus mags=2 nodes=2 --no-start lma --set 'mag*' 'max-bindack-timeout = 1s'
    state=$(folder_of lma)/state
    mkdir "$state"
    on_backplane mount -t tmpfs -o size=512k small "$state"
    revive lma
    attach mn1 mag1

    run -1 on lma cp /dev/zero "$state/ballast"
    use_up_reserve
    assert_logged lma 'error: cannot write .*state/bindings: No space left on device; no new prefix'
    move mn1 mag2
    await_reached "$MN1_HOST"
    pmip-lab attach mn2 mag1
    eventually assert_binding mag1 '.node == "mn2@example.org" and .status == 130'

    crash lma
    revive lma
    await_reached "$MN1_HOST"
    assert_counted lma state_write_failures 1

    on lma rm "$state/ballast"
    eventually assert_logged lma 'state/bindings can be written again'
    attach mn2 mag1
    crash lma
    revive lma
    assert_shows lma bindings 'map(.mag) | sort == ["mag1", "mag2"]'
    await_reached "$MN1_HOST" "$(address_of mn2)"
}

# announced_counters SOURCE: the Restart Counters that it has told its peers unasked.
announced_counters() {
    frames "mip6.hb.u_flag == 1 && ipv6.src == $1 && !icmpv6" mip6.rc
}

# bats test_tags=deep
@test "both daemons start and serve on a full or read-only disk, and write again when they can" {
    lab_up campus mags=1 nodes=1 --no-start '*'
    for daemon in lma mag1; do
        mkdir "$(folder_of $daemon)/state"
        on_backplane mount -t tmpfs -o size=512k small "$(folder_of $daemon)/state"
        revive $daemon
    done
    attach mn1 mag1

    for daemon in lma mag1; do
        state=$(folder_of $daemon)/state
        crash $daemon
        on $daemon sh -c "printf '\\265' >>$state/bindings" # a torn write, which raises the counter
        run -1 on $daemon cp /dev/zero "$state/ballast"
        revive $daemon
        assert_logged $daemon 'error: cannot write .*state/bindings: No space left on device'
        await_reached "$MN1_HOST"
        assert_json "$(on $daemon cat "$state/heartbeat.json")" '.restart_counter == 1'

        for _ in 1 2; do
            crash $daemon
            on_backplane mount -o remount,ro "$state"
            on_backplane mount -o remount,bind,rw "$state" # the daemon would get a copy of this flag
            revive $daemon
            await_reached "$MN1_HOST"
        done
        assert_logged $daemon 'error: cannot write .*heartbeat.json: Read-only file system'
        assert_shows $daemon counters '.state_write_failures > 0'

        on_backplane mount -o remount,rw "$state"
        on $daemon rm "$state/ballast"
        eventually assert_logged $daemon 'state/bindings can be written again'
        assert_json "$(on $daemon cat "$state/heartbeat.json")" '.restart_counter > 2'
    done
    for source in "$LMA" "$MAG1"; do
        assert_equal "$(announced_counters "$source" | sort -u | wc -l)" 3
    done
}

# --- The time of day ---

# step_clock NODE SECONDS: from the true time.
step_clock() {
    ln -sfn -- "$2" "$SCRATCH/$1.step"
}

# revive_with_clock NODE [CLOCK]: a sanitizer would rather be the first library.
revive_with_clock() {
    local library=$BATS_FILE_TMPDIR/clock-step.so
    [[ -e $library ]] || cc -shared -fPIC -o "$library" "$BATS_TEST_DIRNAME/clock-step.c" || return
    ASAN_OPTIONS=${ASAN_OPTIONS-}:verify_asan_link_order=0 LD_PRELOAD=$library \
        CLOCK_STEP=$SCRATCH/${2-$1}.step revive "$1"
}

# assert_clock NODE SECONDS: the daemon's last log line is that far from the true time.
assert_clock() {
    local line
    line=$(tail -n 1 "$(folder_of "$1")/log")
    assert_json "$(($(date -d "${line%% *}" +%s) - EPOCHSECONDS - $2))" 'fabs < 300'
}

# The MAG refreshes the binding, and neither daemon has ever let it go.
assert_refreshed() {
    local refreshes
    refreshes=$(counter mag1 refreshes) && pmip-lab ctl lma notify mn1@example.org reregister &&
        await_counter mag1 refreshes $((refreshes + 1)) || return
    for daemon in lma mag1; do
        assert_binding "$daemon" '.state == "registered" and .expires_in > 300 and .expires_in <= 600' &&
            assert_equal "$(counter "$daemon" expiries)" 0 || return
    done
    assert_reaches cn "$MN1_HOST"
}

# bats test_tags=deep
@test "a day's step of either daemon's clock, forwards or backwards, expires no binding" {
    lab_up campus mags=1 nodes=1 --no-start '*' --set '*' 'timestamp-based-approach-in-use = false'
    revive_with_clock lma
    revive_with_clock mag1
    attach mn1 mag1

    for step in 86400 -86400; do
        step_clock lma $step
        step_clock mag1 $((-step))
        assert_refreshed
        assert_clock lma $step
        assert_clock mag1 $((-step))
    done

    crash lma
    step_clock lma 86400
    revive_with_clock lma
    assert_refreshed
}

# bats test_tags=deep
@test "with timestamps, bindings are still refreshed when the whole domain's clock has stepped" {
    lab_up campus mags=1 nodes=1 --no-start '*'
    revive_with_clock lma domain
    revive_with_clock mag1 domain
    attach mn1 mag1
    # Once the clocks are set back, no timestamp can be both recent and higher than the last.
    expect_findings rfc5213/5.5/lower-timestamp

    for step in 3600 -3600; do
        step_clock domain $step
        assert_refreshed
        assert_clock lma $step
    done
}
