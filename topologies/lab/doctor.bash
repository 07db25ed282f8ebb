# What a machine lacks for a lab, and the cure. Each check prints nothing if all is well.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

readonly DOCTOR_TOOLS=(ip bridge unshare flock)
# ci/with-labs offers sudo when it finds this cure.
readonly DOCTOR_AS_ROOT='run as root'

# doctor_say LACK CURE...
doctor_say() {
	echo "$1"
	printf '  cure: %s\n' "${@:2}"
}

# doctor_check_tools COMMAND...
doctor_check_tools() {
	local tool
	for tool; do
		{ hash "$tool" 2>/dev/null && [[ -x ${BASH_CMDS[$tool]} ]]; } ||
			doctor_say "the command '$tool' is missing" "$(packages_cure "$share/lab/dependencies.txt" "$tool")"
	done
}

doctor_check_programs() {
	local name
	for name; do
		[[ -x $bin/$name ]] || doctor_say "$bin/$name is missing" "run make"
	done
}

doctor_check_tun() {
	if [[ ! -c /dev/net/tun ]]; then
		doctor_say "there is no TUN device, /dev/net/tun" "sudo modprobe tun" \
			"in a container, start it with --device /dev/net/tun"
	elif ! { : <>/dev/net/tun; } 2>/dev/null; then
		doctor_say "this user may not open the TUN device, /dev/net/tun" \
			"sudo chmod 0666 /dev/net/tun (the usual mode)" "$DOCTOR_AS_ROOT"
	fi
}

doctor_check_ipv6() {
	[[ -d /proc/sys/net/ipv6 ]] ||
		doctor_say "the kernel has no IPv6" "boot without ipv6.disable=1"
}

# doctor_sysctl_is PATH VALUE
doctor_sysctl_is() {
	[[ -r /proc/sys/$1 && $(<"/proc/sys/$1") == "$2" ]]
}

doctor_check_namespaces() {
	local error kind as_root=()
	error=$("$libexec/lab-holder" probe "$BASH" -c : 2>&1) && return
	error=${error#pmip-lab: }
	for kind in net mnt pid user; do
		[[ $kind != user ]] || as_root=("$DOCTOR_AS_ROOT") # root's labs need no user namespace
		if doctor_sysctl_is "user/max_${kind}_namespaces" 0; then
			doctor_say "$kind namespaces are turned off ($error)" \
				"sudo sysctl user.max_${kind}_namespaces=15000" "${as_root[@]}"
			return
		fi
	done
	if doctor_sysctl_is kernel/apparmor_restrict_unprivileged_userns 1; then
		doctor_say "AppArmor restricts user namespaces, as on Ubuntu 24.04 ($error)" \
			"sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0" \
			"install the package pmiplab, whose AppArmor profile allows them to its own commands" "$DOCTOR_AS_ROOT"
	elif doctor_sysctl_is kernel/unprivileged_userns_clone 0; then
		doctor_say "user namespaces are for root alone ($error)" \
			"sudo sysctl kernel.unprivileged_userns_clone=1" "$DOCTOR_AS_ROOT"
	else
		doctor_say "namespaces are not allowed here ($error)" \
			"$DOCTOR_AS_ROOT" "in a container, start it with --privileged"
	fi
}

doctor_check_links() {
	local kind
	type -P ip >/dev/null && "$libexec/lab-holder" probe "$BASH" -c : 2>/dev/null || return 0
	for kind in veth bridge; do
		"$libexec/lab-holder" probe ip link add type "$kind" 2>/dev/null ||
			doctor_say "the kernel cannot make a $kind device" "sudo modprobe $kind"
	done
}

doctor_check_kernel() {
	doctor_check_ipv6
	doctor_check_namespaces
	doctor_check_links
}

# The checks that cost no time. The others run only after a failure, in doctor_explain.
doctor_before_up() {
	local node lacks programs=()
	for node; do
		[[ ${node_command[$node]} != pmip-* ]] || among "${node_command[$node]%% *}" "${programs[@]}" ||
			programs+=("${node_command[$node]%% *}")
	done
	lacks=$(
		doctor_check_tools "${DOCTOR_TOOLS[@]}"
		((${#programs[@]} == 0)) || doctor_check_programs "${programs[@]}" pmipctl
		((${#programs[@]} == 0)) || doctor_check_tun
		((${#node_family[@]} == 0)) || doctor_check_tools busybox
	)
	[[ ! $lacks ]] || fail "$lacks"
}

# Fails with the doctor's findings, or with the given error if there are none.
doctor_explain() {
	local lacks
	lacks=$(doctor_check_kernel)
	fail "${lacks:-$1}"
}

# doctor_report TITLE CHECK...
doctor_report() {
	local lacks
	lacks=$("${@:2}")
	if [[ $lacks ]]; then
		printf 'FAIL  %s\n      %s\n' "$1" "${lacks//$'\n'/$'\n'      }"
		return 1
	fi
	echo "ok    $1"
}

command_doctor() {
	[[ $* == ?(--kernel) ]] || refuse 'usage: pmip-lab doctor [--kernel]'
	local status=0
	if (($# == 0)); then
		doctor_report 'programs' doctor_check_programs pmip-lma pmip-mag pmipctl pmip-traffic pmip-conform || status=1
		doctor_report 'tools' doctor_check_tools "${DOCTOR_TOOLS[@]}" || status=1
		doctor_report 'DHCP client, for IPv4 nodes' doctor_check_tools busybox || status=1
	fi
	doctor_report 'IPv6, namespaces, veth and bridge' doctor_check_kernel || status=1
	doctor_report 'TUN device' doctor_check_tun || status=1
	return "$status"
}
