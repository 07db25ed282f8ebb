# Makes the network that the model describes, with one `ip` for each namespace.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# Runs inside the lab, in its folder. Each line of input is "NODE SYSCTL=VALUE...".
# shellcheck disable=SC2016
readonly BUILD_NAMESPACES='
	set -e
	echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
	while read -r node sysctls; do
		: >"netns/$node"
		unshare --net="netns/$node" sysctl -q -w $sysctls
	done'

build_namespaces() {
	local node
	for node in "${nodes[@]}"; do
		echo "$node ${node_sysctls[$node]}"
	done | (cd "$lab" && on_backplane sh -c "$BUILD_NAMESPACES")
}

# A port forwards only once the kernel has worked off its change of carrier.
build_wires_forward() {
	! on_backplane bridge link show | grep -E '[<,]UP[,>].*state disabled' >/dev/null
}

build_network() {
	local error node
	error=$(build_namespaces 2>&1) || doctor_explain "cannot make the nodes: $error"
	error=$(cd "$lab" && on_backplane ip -batch - 2>&1 <<<"$backplane_batch") ||
		doctor_explain "cannot make the links: $error"
	for node in "${nodes[@]}"; do
		build_node "$node" "${node_batch[$node]}${node_routes[$node]-}"
	done
	wait_until build_wires_forward || fail "the links did not come up"
}

# build_node NODE BATCH
build_node() {
	local error lines
	error=$(on_node "$1" ip -batch - 2>&1 <<<"$2") && return
	mapfile -t lines <<<"$2"
	[[ $error =~ Command\ failed\ -:([0-9]+) ]] || refuse "on $1: $error"
	refuse "on $1, 'ip ${lines[BASH_REMATCH[1] - 1]}' failed: ${error%%$'\n'*}"
}

build_files() {
	local node
	mkdir -p "${nodes[@]/#/$lab/nodes/}" "${links[@]/#/$lab/links/}"
	for node in "${!settings_sections[@]}"; do
		settings_print "$node" >"$lab/nodes/$node/${node_role[$node]}.conf"
	done
	declare -p "${MODEL[@]}" | sed 's/^declare -[-]\?/declare -g/' >"$lab/model"
}

build_run_setup() {
	local words
	for words in "${setup_commands[@]}"; do
		eval "on_node $words" || fail "this failed: setup $words"
	done
}
