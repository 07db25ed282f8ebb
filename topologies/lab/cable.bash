# The carrier of a wired link. Only the port on the backplane is toggled, so the node keeps its
# addresses and routes, and the others on the link notice nothing.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# cable_switch NODE LINK up|down
cable_switch() {
	local port guard
	lab_load
	need_node "$1"
	need_link "$2"
	! link_is_radio "$2" || refuse "$2 is a radio link: use attach and detach"
	link_find_port port "$2" "$1" || refuse "$1 is not on $2"
	exec {guard}<"$lab/links/$2"
	flock "$guard"
	on_backplane ip link set dev "$port" "$3"
	if [[ $3 == down ]]; then
		echo yes >"$lab/links/$2/unplugged-$1"
	else
		: >"$lab/links/$2/unplugged-$1"
	fi
}

command_plug() {
	need_arguments $# 2 2 'pmip-lab plug NODE LINK'
	cable_switch "$1" "$2" up
}

command_unplug() {
	need_arguments $# 2 2 'pmip-lab unplug NODE LINK'
	cable_switch "$1" "$2" down
}
