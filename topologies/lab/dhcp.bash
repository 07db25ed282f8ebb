# The DHCP client of a node that has IPv4: BusyBox's udhcpc, which keeps no file of its own and
# leaves all configuration to helpers/dhcp-hook. Each interface's is a service in dhcp/.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# Sets `client`, the folder of the client that serves $radio, and `interface`, on which it runs.
dhcp_select() {
	interface=${radio#"$mobile"-}
	if mobile_hides_radio "$mobile" "$interface"; then
		interface=lif0
		[[ ! $(<"$lab/nodes/$mobile/mobile.conf") =~ (^|$'\n')interface\ *=\ *\"?([^\"[:space:]]+) ]] ||
			interface=${BASH_REMATCH[2]}
	fi
	client=$lab/dhcp/$mobile-$interface
}

dhcp_has_lease() {
	[[ -s $client/lease ]]
}

dhcp_has_no_lease() {
	! dhcp_has_lease
}

dhcp_start() {
	rm -f "$client/lease" "$client/renewing"
	service_start "$client" "$lab/netns/$mobile" busybox udhcpc --foreground --interface "$interface" \
		--script "$libexec/lab-dhcp-hook" --retries 0 --timeout 1 --tryagain 1 --request-option mtu
}

# udhcpc drops its address if it is told to renew while it renews. The hook removes "renewing".
dhcp_request_renewal() {
	[[ ! -e $client/renewing ]] || return 0
	: >"$client/renewing"
	service_signal "$client" USR1
}

# As a network manager would: the node asks for an address, or checks the one that it has.
dhcp_on_attach() {
	local client interface
	dhcp_select
	if ! service_is_running "$client"; then
		dhcp_start
	elif dhcp_has_lease; then
		dhcp_request_renewal
	fi
}

dhcp_await_lease() {
	local client interface
	dhcp_select
	wait_until dhcp_has_lease
}

# The hook writes the file anew for each acknowledgement.
dhcp_renew() {
	if service_is_running "$client" && dhcp_has_lease; then
		: >"$client/lease"
		dhcp_request_renewal
	elif ! service_is_running "$client"; then
		dhcp_start
	fi
	wait_until dhcp_has_lease || fail "$mobile got no lease within $patience s; see $client/log"
}

dhcp_release() {
	{ dhcp_has_lease && service_signal "$client" USR2; } || fail "$mobile has no lease"
	wait_until dhcp_has_no_lease || fail "$mobile kept its lease; see $client/log"
	service_stop "$client"
}

command_dhcp() {
	local client interface
	[[ $# == 2 && $2 == @(renew|release|log) ]] || refuse 'usage: pmip-lab dhcp MOBILE renew|release|log'
	lab_load
	# All radios under a logical interface have the same client.
	if [[ $1 && ${node_command[$1]-} == pmip-lif* ]]; then
		read -r interface _ <<<"${node_radios[$1]}"
		set -- "$1:${interface#"$1"-}" "$2"
	fi
	radio_select "$1"
	exec {radio_lock}<&-
	[[ ${node_family[$mobile]-} ]] || refuse "$mobile has no IPv4"
	dhcp_select
	case $2 in
	renew) dhcp_renew ;;
	release) dhcp_release ;;
	log) [[ ! -e $client/log ]] || cat "$client/log" ;;
	esac
}
