# Captures. Each link is recorded at its bridge, which sees every frame once, as it was sent.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# Ends the name under which a capture is written until it is whole.
readonly CAPTURE_PART=.pmip-lab-part

# A recording outlasts its recorder, until `capture stop` or `down`.
capture_exists() {
	[[ -s $lab/capture/links ]]
}

capture_start() {
	! service_is_running "$lab/capture" || fail "a capture is already running"
	! capture_exists || fail "$(capture_trouble); end that recording first, with 'capture stop [FILE]'"
	(($# > 0)) || refuse "this lab has no link to capture"
	service_start_helper "$lab/capture" lab-record --file "$@"
	if ! echo "$*" >"$lab/capture/links"; then
		capture_discard
		fail "cannot start the capture in $lab"
	fi
}

# Prints why the recording no longer grows, if that is so.
capture_trouble() {
	local folder=$lab/capture how='has ended'
	[[ ! -s $folder/log ]] || sed 's/^pmip-lab: //' "$folder/log"
	! service_is_running "$folder" || return 0
	[[ ! -s $folder/status ]] || how=$(daemon_describe_exit "$(<"$folder/status")")
	echo "the recorder $how, so all later frames are missing"
}

# Warns of a recording that no longer grows, and fails if its recorder has gone.
capture_report() {
	capture_exists || return 0
	service_is_running "$lab/capture" && [[ ! -s $lab/capture/log ]] && return
	capture_trouble | sed 's/^/pmip-lab: warning: /' >&2
	service_is_running "$lab/capture"
}

# Adds the nodes' present addresses to `capture_names`.
capture_learn_names() {
	lab_is_alive || return 0
	capture_names+=$(cd "$lab" && exec "$libexec/lab-enter" "$(<holder)" - "$libexec/lab-nodes" addresses "${nodes[@]}")$'\n' ||
		echo "pmip-lab: warning: the capture lacks some of the nodes' names" >&2
}

capture_copy() {
	(cd "$lab/capture" && exec "$libexec/lab-save" "$@" <<<"${capture_names-}")
}

# capture_write FILE LINK|-...: a failure leaves no part of a file, and an older file as it was.
capture_write() {
	local file=$1 part
	[[ ! -L $file || $file == /@(dev|proc)/* ]] || file=$(readlink -m -- "$file")
	part=$file$CAPTURE_PART
	if [[ -L $file || (-e $file && ! (-f $file && -w $file)) ]] || ! { : >"$part"; } 2>/dev/null; then
		capture_copy "${@:2}" >"$1"
	elif ! { [[ ! -e $file ]] || chmod --reference="$file" -- "$part"; } ||
		! capture_copy "${@:2}" >"$part" || ! mv -T -- "$part" "$file"; then
		rm -f -- "$part"
		return 1
	fi
}

# capture_save FILE [LINK...]
capture_save() {
	local recorded name selection=()
	capture_exists || fail "no capture is running: use 'capture start' or 'up --capture'"
	read -ra recorded <"$lab/capture/links"
	for name in "${@:2}"; do
		among "$name" "${recorded[@]}" || refuse "'$name' is not being captured, only: ${recorded[*]}"
	done
	for name in "${recorded[@]}"; do
		(($# == 1)) || among "$name" "${@:2}" || name=-
		selection+=("$name")
	done
	capture_learn_names
	if [[ $1 == - ]]; then
		capture_copy "${selection[@]}"
	else
		capture_write "$1" "${selection[@]}" || fail "cannot save the capture as $1; the recording is kept"
		ipsec_save_keys "$1"
	fi
}

capture_discard() {
	service_stop "$lab/capture"
	rm -rf "$lab/capture"
}

capture_stop() {
	capture_exists || fail "no capture is running"
	(($# == 0)) || capture_save "$@"
	capture_report || true
	capture_discard
}

# Fills `chosen` with the named links, each once, or with all.
capture_choose() {
	local name
	for name; do
		need_link "$name"
		among "$name" "${chosen[@]}" || chosen+=("$name")
	done
	(($# > 0)) || chosen=("${links[@]}")
}

command_capture() {
	local action=${1-} chosen=()
	[[ $action == @(start|stop|stream) || ($action == save && $# -ge 2) ]] ||
		refuse 'usage: pmip-lab capture start|stream [LINK...] | save FILE [LINK...] | stop [FILE [LINK...]]'
	shift
	lab_load
	case $action in
	start)
		capture_choose "$@"
		capture_start "${chosen[@]}"
		;;
	save)
		capture_save "$@"
		capture_report || true
		;;
	stop) capture_stop "$@" ;;
	stream)
		capture_choose "$@"
		[[ ! -t 1 ]] || refuse "pcapng is not for a terminal: pipe it into 'wireshark -k -i -'"
		capture_learn_names
		exec "$libexec/lab-enter" "$holder" - "$libexec/lab-record" --stream "${chosen[@]}" <<<"$capture_names"
		;;
	esac
}
