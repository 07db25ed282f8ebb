# What a machine lacks for a lab, and the cure. Each check prints nothing if all is well.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

readonly DOCTOR_TOOLS=(ip:iproute2 bridge:iproute2 unshare:util-linux flock:util-linux)

# doctor_say LACK CURE...
doctor_say() {
	echo "$1"
	printf '  cure: %s\n' "${@:2}"
}

# doctor_check_tools COMMAND:PACKAGE...
doctor_check_tools() {
	local tool
	for tool; do
		{ hash "${tool%:*}" 2>/dev/null && [[ -x ${BASH_CMDS[${tool%:*}]} ]]; } ||
			doctor_say "the command '${tool%:*}' is missing" "sudo apt-get install ${tool#*:}"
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
			"sudo chmod 0666 /dev/net/tun (the usual mode), or run as root"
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
	local error kind
	error=$("$libexec/lab-holder" probe "$BASH" -c : 2>&1) && return
	error=${error#pmip-lab: }
	for kind in user net mnt pid; do
		if doctor_sysctl_is "user/max_${kind}_namespaces" 0; then
			doctor_say "$kind namespaces are turned off ($error)" \
				"sudo sysctl user.max_${kind}_namespaces=15000"
			return
		fi
	done
	if doctor_sysctl_is kernel/apparmor_restrict_unprivileged_userns 1; then
		doctor_say "AppArmor restricts user namespaces, as on Ubuntu 24.04 ($error)" \
			"sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0, or run as root"
	elif doctor_sysctl_is kernel/unprivileged_userns_clone 0; then
		doctor_say "user namespaces are for root alone ($error)" \
			"sudo sysctl kernel.unprivileged_userns_clone=1, or run as root"
	else
		doctor_say "namespaces are not allowed here ($error)" \
			"run as root; in a container, start it with --privileged"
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
		((${#node_family[@]} == 0)) || doctor_check_tools busybox:busybox-static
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
	need_arguments $# 0 0 'pmip-lab doctor'
	local status=0
	doctor_report 'programs' doctor_check_programs pmip-lma pmip-mag pmipctl pmip-traffic pmip-conform || status=1
	doctor_report 'tools' doctor_check_tools "${DOCTOR_TOOLS[@]}" || status=1
	doctor_report 'DHCP client, for IPv4 nodes' doctor_check_tools busybox:busybox-static || status=1
	doctor_report 'IPv6, namespaces, veth and bridge' doctor_check_kernel || status=1
	doctor_report 'TUN device' doctor_check_tun || status=1
	return "$status"
}
