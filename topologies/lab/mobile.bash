# The two kinds of mobile node that can take a flow on any radio (RFC 7864 6): one with a logical
# interface, and a weak host.
# shellcheck disable=SC2034,SC2154 # the parts of pmip-lab share their variables

# mobile_read_interfaces MOBILE: fills `interfaces` with its radios.
mobile_read_interfaces() {
	topology_need_role "$1" mobile
	[[ ${node_radios[$1]-} ]] || refuse "$1 has no radio yet"
	[[ ! ${node_command[$1]-} ]] || refuse "$1 already runs a daemon"
	read -ra interfaces <<<"${node_radios[$1]}"
	interfaces=("${interfaces[@]#"$1"-}")
}

word_lif() {
	need_arguments $# 1 1 'lif MOBILE'
	local interfaces list
	mobile_read_interfaces "$1"
	printf -v list '"%s", ' "${interfaces[@]}"
	node_command[$1]="pmip-lif -c mobile.conf${verbose:+ -v}"
	settings_put "$1" - radios "{${list%, }}"
	settings_put "$1" - control '"control.sock"'
}

word_weak() {
	need_arguments $# 1 1 'weak MOBILE'
	local interfaces
	mobile_read_interfaces "$1"
	word_program "$1" "$libexec/lab-weak-host" "${interfaces[@]}"
	word_ready "$1" test -e watching
	word_kernel "$1" net.ipv6.conf.{all,default}.ignore_routes_with_linkdown=1
}

# mobile_hides_radio NODE [INTERFACE]: whether that is a radio under a logical interface.
mobile_hides_radio() {
	[[ ${node_command[$1]-} == pmip-lif* && "${node_radios[$1]} " == *" $1-${2-} "* ]]
}

# mobile_radio_row MOBILE INTERFACE: its line of `show radios`.
mobile_radio_row() {
	(cd "$lab/nodes/$1" && exec pmipctl -s control.sock show radios 2>/dev/null) | grep "^$2 "
}

# mobile_radio_addresses MOBILE INTERFACE: the usable addresses from that radio's prefixes.
mobile_radio_addresses() {
	local word row
	row=$(mobile_radio_row "$@") || return 0
	for word in ${row//,/ }; do
		# Not in one batch, where the first prefix would decide the family.
		[[ $word != */* ]] || on_node "$1" ip -oneline address show to "$word" scope global -tentative -deprecated
	done | sed -n 's|.* inet6\? \([^/ ]*\).*|\1|p'
}

# mobile_has_router MOBILE INTERFACE
mobile_has_router() {
	if mobile_hides_radio "$@"; then
		[[ $(mobile_radio_row "$@") == "$2"+( )up\ * ]]
	elif [[ ${node_command[$1]-} == *lab-weak-host* ]]; then
		[[ $(on_node "$1" ip -6 route show table all default dev "$2") == *" table "* ]]
	else
		[[ $(on_node "$1" ip -6 route show default dev "$2") ]]
	fi
}
