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

# Whether the file starts as lab-save starts one: a bare section, then a named Ethernet interface.
capture_is_from_a_lab() {
	[[ $(od -An -tx4 -N8 -- "$1")$(od -An -tx2 -j36 -N10 -- "$1") == ' 0a0d0d0a 0000001c 0001 0000 '*' 0002' ]]
}

# capture_check_target FILE: fails if saving there would replace anything precious but a lab's capture.
capture_check_target() {
	[[ -s $1 && -f $1 ]] || return 0
	case $("$libexec/lab-save" --examine "$1") in
	keys) fail "$1: the capture would replace a key file" ;;
	binary) fail "$1: the capture would replace a binary file, which may be a capture" ;;
	capture) capture_is_from_a_lab "$1" || fail "$1: the capture would replace another capture" ;;
	esac
}

# capture_mark FILE LINK|-...: tells what this recording has saved from any other file.
capture_mark() {
	stat -L -c "%d %i %s %y ${*:2}" -- "$1"
}

# capture_keep_older FILE LINK|-...: copies a lab's capture and its keys to a free name, which it
# sets `kept` to. An earlier save of the same links of this recording is only extended.
capture_keep_older() {
	local number=1
	[[ -s $1 && -f $1 && $1 != /@(dev/fd/*|dev/stdout|proc/*) ]] && capture_is_from_a_lab "$1" || return 0
	! grep -qsFx -- "$(capture_mark "$@")" "$lab/capture/saved" || return 0
	while [[ -e $1.~$number~ || -e $1.~$number~.keys ]]; do
		number=$((number + 1))
	done
	kept=$1.~$number~
	cp -p -- "$1" "$kept" && { [[ ! -f $1.keys ]] || cp -p -- "$1.keys" "$kept.keys"; }
}

# capture_save FILE [LINK...]
capture_save() {
	local recorded name selection=() kept=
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
		capture_check_target "$1"
		if ! capture_keep_older "$1" "${selection[@]}" || ! capture_write "$1" "${selection[@]}"; then
			[[ ! $kept ]] || ! cmp -s -n "$(stat -c %s -- "$kept")" -- "$1" "$kept" || rm -f -- "$kept" "$kept.keys"
			fail "cannot save the capture as $1; the recording is kept"
		fi
		[[ ! $kept ]] || echo "pmip-lab: the earlier $1 is kept as $kept" >&2
		{ capture_mark "$1" "${selection[@]}" >>"$lab/capture/saved"; } 2>/dev/null || true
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
