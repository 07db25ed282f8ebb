# A lab's folder and its holder. The lab is alive as long as the holder keeps "lock" locked.
#
#   lock, holder, ready   the lock, the holder's process id, and the sign that `up` finished
#   model                 the topology, as shell variables
#   keys, wireshark/      with IPsec: all keys, and Wireshark's table of them
#   nodes/NODE/           its input for `ip`, and a daemon's configuration, socket and log
#   links/LINK/           a radio's present MAG, and the line of an impaired link
#   dhcp/NODE-INTERFACE/  a DHCP client's lease and log
#   plays/PID/            the lock of a schedule that is being played
#   capture/              the running capture
#   netns/                the nodes' namespaces, on a tmpfs that only the lab sees
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

lab_select() {
	[[ $1 =~ ^[A-Za-z0-9_][A-Za-z0-9_.-]{0,47}$ ]] ||
		refuse "a lab's name is up to 48 letters, digits, '_', '.' and '-', not '$1'"
	patience=${PMIP_LAB_TIMEOUT:-30}
	need_number PMIP_LAB_TIMEOUT "$patience" 1 86400
	labs=${PMIP_LAB_DIR:-/tmp/pmip-lab-$EUID}
	[[ $labs == /* ]] || refuse "PMIP_LAB_DIR must be an absolute path"
	# The model is shell code, so nobody else may have put it there.
	if [[ -L $labs || (-e $labs && ! -O $labs) ]]; then
		fail "$labs is a link or belongs to another user; set PMIP_LAB_DIR to a folder of your own"
	fi
	lab_name=$1
	lab=$labs/$1
}

# is_locked FILE: the file names its holder, and a look at that one's descriptor starts no process.
is_locked() {
	local owner
	[[ -e $1 ]] || return 1
	if read -r owner 2>/dev/null <"$1" && [[ /proc/$owner/fd/3 -ef $1 ]]; then
		return 0
	fi
	[[ -e $1 ]] && ! flock --shared --nonblock 0 <"$1"
}

lab_is_alive() {
	is_locked "$lab/lock"
}

lab_load() {
	lab_is_alive || fail "lab '$lab_name' is not up"
	[[ -e $lab/ready ]] || fail "lab '$lab_name' is still starting"
	read -r holder <"$lab/holder"
	# shellcheck source=/dev/null
	source "$lab/model"
}

# Runs a command while no other pmip-lab makes or removes a lab's folder.
with_labs_locked() {
	local guard
	[[ -d $labs ]] || (umask 077 && mkdir -p "$labs") || fail "cannot make $labs"
	exec {guard}<"$labs"
	flock "$guard"
	"$@"
	exec {guard}<&-
}

lab_remove_if_dead() {
	if [[ -e $lab/lock ]] && ! lab_is_alive; then
		rm -rf "$lab"
	fi
}

lab_claim() {
	lab_remove_if_dead
	! lab_is_alive ||
		fail "lab '$lab_name' is already up: end it with 'down', or use --replace or another --name"
	[[ ! -d $lab ]] || rmdir "$lab" 2>/dev/null || fail "$lab is in the way, and is not a lab"
	mkdir -m 700 "$lab"
	exec {lab_lock}>"$lab/lock"
	flock "$lab_lock"
}

lab_start_holder() {
	local error status=0
	error=$("$libexec/lab-holder" hold "$lab" $$ 2>&1 3>&"$lab_lock") || status=$?
	exec {lab_lock}>&-
	((status == 0)) || doctor_explain "${error#pmip-lab: }"
	read -r holder <"$lab/holder"
}

lab_destroy() {
	if lab_is_alive && [[ -s $lab/holder ]]; then
		"$libexec/lab-holder" end "$(<"$lab/holder")"
	fi
	# Each service's supervisor writes a last file as it goes.
	local alive
	for alive in "$lab"/{nodes/*,links/*,dhcp/*,demo/*,capture}/alive; do
		wait_until service_has_ended "${alive%/*}" || true
	done 2>/dev/null
	with_labs_locked lab_remove_if_dead
}

# The lab's own network namespace is the backplane: it holds every link's bridge and far ends.
on_backplane() {
	"$libexec/lab-enter" "$holder" - "$@"
}

# on_node NODE COMMAND...
on_node() {
	"$libexec/lab-enter" "$holder" "$lab/netns/$1" "${@:2}"
}

need_node() {
	[[ $1 && ${node_role[$1]-} ]] || refuse "there is no node '$1'; there are: ${nodes[*]}"
}

need_link() {
	[[ $1 && ${link_ends[$1]-} ]] || refuse "there is no link '$1'; there are: ${links[*]}"
}
