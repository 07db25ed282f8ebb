# Commands for any node.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

command_exec() {
	need_arguments $# 2 999999 'pmip-lab exec NODE COMMAND...'
	lab_load
	need_node "$1"
	with_user_locale exec "$libexec/lab-enter" "$holder" "$lab/netns/$1" "${@:2}"
}

# node_addresses NODE [INTERFACE]
node_addresses() {
	if mobile_hides_radio "$@"; then
		mobile_radio_addresses "$@"
		return
	fi
	local address
	while read -r _ _ _ address _; do
		echo "${address%/*}"
	done < <(exec "$libexec/lab-enter" "$holder" "$lab/netns/$1" \
		ip -oneline address show ${2:+dev "$2"} scope global -tentative -deprecated)
}

command_address() {
	need_arguments $# 1 2 'pmip-lab address NODE [INTERFACE]'
	lab_load
	need_node "$1"
	local found
	found=$(node_addresses "$@")
	[[ $found ]] || fail "$1 has no usable global address${2:+ on $2}"
	echo "$found"
}

command_folder() {
	need_arguments $# 0 1 'pmip-lab folder [NODE]'
	lab_load
	(($# == 0)) || need_node "$1"
	echo "$lab${1:+/nodes/$1}"
}
