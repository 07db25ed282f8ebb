#!/usr/bin/env bats
# The lab on other machines: lacking things, and without root. Each lack is staged in namespaces
# of the test's own.
# shellcheck disable=SC2016 # the inner shells expand these

load ../tests/lab
setup() { lab_test_setup; }

teardown() {
	[[ ! ${home-} ]] || { as_user pmip-lab down; rm -rf "$home"; }
	lab_test_teardown
}

# on_machine SET-UP COMMAND...: runs the command without privilege, after the shell code SET-UP.
on_machine() {
	unshare --map-root-user --mount sh -ec "$1"'; exec "$@"' sh \
		setpriv --bounding-set=-all --inh-caps=-all "${@:2}"
}

# both_say SET-UP TOPOLOGY LACK CURE
both_say() {
	unshare --map-root-user --mount true || skip "user namespaces are not allowed here"
	write_two_hosts </dev/null
	run -1 on_machine "$1" pmip-lab doctor
	assert_output --partial "$3"
	assert_output --partial "cure: $4"
	run -1 on_machine "$1" pmip-lab up "$2"
	assert_output --partial "$3"
	assert_output --partial "cure: $4"
	nothing_is_left
}

# Root becomes "nobody", with a private TUN node that is open to users as it is on a laptop.
as_user() {
	if ((EUID != 0)); then
		"$@"
		return
	fi
	PMIP_LAB_ENGINE=auto PATH=$home/bin:/usr/bin:/bin PMIP_LAB_DIR=$home/labs unshare --mount sh -ec '
		mount -t tmpfs tun /dev/net
		mknod -m 666 /dev/net/tun c 10 200
		exec setpriv --reuid 65534 --regid 65534 --clear-groups "$@"' sh "$@"
}

# The build folder may be closed to other users, so "nobody" gets a copy.
prepare_user() {
	((EUID == 0)) || return 0
	home=$(mktemp -d /tmp/pmip-lab-user.XXXXXX)
	cp -r "$PMIP_BUILD"/{bin,share,libexec} "$home"
	chown -R 65534:65534 "$home"
	cd "$home" || return
	as_user unshare --map-root-user true || skip "ordinary users may not make user namespaces here"
}

@test "lab: doctor finds nothing on a machine that runs labs" {
	need_tools busybox
	run -0 pmip-lab doctor
	refute_output --partial FAIL
}

@test "lab: doctor and up name user namespaces that are turned off" {
	both_say 'echo 0 >/proc/sys/user/max_user_namespaces' ./two.lab \
		'user namespaces are turned off' 'sudo sysctl user.max_user_namespaces='
}

@test "lab: doctor and up name AppArmor's restriction" {
	both_say 'echo 0 >/proc/sys/user/max_user_namespaces
		mount -t tmpfs none /proc/sys/user
		mount -t tmpfs none /proc/sys/kernel
		echo 1 >/proc/sys/kernel/apparmor_restrict_unprivileged_userns' ./two.lab \
		'AppArmor restricts user namespaces' 'sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0'
}

@test "lab: doctor and up name a missing TUN device" {
	both_say 'mount -t tmpfs none /dev/net' handover 'there is no TUN device' 'sudo modprobe tun'
}

@test "lab: doctor and up name a TUN device that cannot be opened" {
	both_say 'mount --bind /dev/net/tun /dev/net/tun; mount -o remount,bind,nodev /dev/net/tun' handover \
		'may not open the TUN device' 'sudo chmod 0666 /dev/net/tun'
}

@test "lab: doctor and up name a missing tool, and this system's package for it" {
	export PMIP_OS_RELEASE=$BATS_TEST_TMPDIR/os-release
	for system in 'ubuntu:apt-get install iproute2' 'fedora:dnf install iproute' 'arch:pacman -S iproute2'; do
		echo "ID=${system%:*}" >"$PMIP_OS_RELEASE"
		both_say ': >none; mount --bind none "$(command -v bridge)"' ./two.lab \
			"the command 'bridge' is missing" "sudo ${system#*:}"
	done
}

@test "lab: an ordinary user hands over, impairs and captures" {
	prepare_user
	as_user pmip-lab up handover --capture
	as_user pmip-lab impair core --delay 1ms
	as_user pmip-lab attach mn1 mag1 --wait
	as_user pmip-lab handover mn1 mag2 --wait
	as_user pmip-lab exec mn1 ping -c 1 -w 30 2001:db8:c::2
	as_user pmip-lab down --keep kept
	assert_equal "$(frames kept/capture.pcapng 'mip6.ba.lifetime > 0' ipv6.dst | uniq | xargs)" \
		'2001:db8:100::2 2001:db8:100::3'
	eventually nothing_is_left
}

@test "lab: Ctrl-C in the demo says nothing and leaves nothing" {
	mkdir work && cd work
	for step in 'pmip-lab up' 'A plain handover'; do
		set -m # as at a terminal, the command gets a process group and hears SIGINT
		pmip-lab demo >../output 2>../errors 3>&- &
		set +m
		eventually grep -q "$step" ../output
		kill -INT -- -$!
		kill -INT -- -$! || true
		wait $! || status=$?
		assert_equal "$status" 130
		assert_equal "$(<../errors)$(ls -A)" ''
		eventually nothing_is_left
		: >../output
	done
}

@test "lab: the demo sets plain against predictive, plots both, and leaves only its two files" {
	run -0 pmip-lab demo --output shown.pcapng
	assert_line --regexp '\|--->\| +PBU mn1@example.org .* ::/0'
	assert_line --regexp '\|    \|--->\| +PBA mn1@example.org .* 2001:db8:1000:.*accepted'
	assert_line --regexp '^[0-9]+ messages, 0 errors, 0 warnings$'
	assert grep -q 'PBA mn1@example.org' shown.html
	assert_line --regexp '^Downlink, cn to mn1 +plain +predictive$'
	assert_line --regexp '^Uplink, mn1 to cn +plain +predictive$'
	read -r _ plain predictive < <(grep -m 1 '^  lost' <<<"$output")
	assert [ "$plain" -gt 0 ]
	assert_equal "$predictive" 0
	assert_line --regexp '^  refused by MAG or LMA +[0-9]+ +0$'
	assert_equal "$(sed -n '/<h2>Downlink/,/<h2>Messages/ { s/<[^>]*>//g; p }' shown.html |
		grep -o '^[a-z]* to [a-z0-9]*\|MAG mag[0-9]' | xargs)" \
		"$(printf 'plain to %s MAG mag1 MAG mag2 predictive to %s MAG mag2 MAG mag3\n' mn1 mn1 cn cn | xargs)"
	assert_regex "$(sed -n '/^<tr><td>downlink/ s/<[^>]*>/ /gp' shown.html | xargs)" \
		'^downlink plain to mn1 [0-9]+ [0-9]+ [1-9][0-9]* .* downlink predictive to mn1 [0-9]+ [0-9]+ 0 '
	assert_equal "$(grep -c '^<tr><td>uplink' shown.html)" 2
	assert_equal "$(grep -o '<title>[a-z0-9]*</title>' shown.html | sed 's/<[^>]*>//g' | xargs)" 'mag1 lma mag2 mag3'
	assert [ "$(frames shown.pcapng 'udp && frame.interface_name == "core"' | wc -l)" -ge 1000 ]
	eventually nothing_is_left
}
