# Captures. Each link is recorded at its bridge, which sees every frame once, as it was sent.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

capture_start() {
	! service_is_running "$lab/capture" || fail "a capture is already running"
	(($# > 0)) || refuse "this lab has no link to capture"
	service_start_helper "$lab/capture" lab-record --file "$@"
	echo "$*" >"$lab/capture/links"
}

# capture_save FILE [LINK...]
capture_save() {
	local recorded name selection=()
	service_is_running "$lab/capture" || fail "no capture is running: use 'capture start' or 'up --capture'"
	read -ra recorded <"$lab/capture/links"
	for name in "${@:2}"; do
		among "$name" "${recorded[@]}" || refuse "'$name' is not being captured, only: ${recorded[*]}"
	done
	for name in "${recorded[@]}"; do
		(($# == 1)) || among "$name" "${@:2}" || name=-
		selection+=("$name")
	done
	if [[ $1 == - ]]; then
		capture_copy "${selection[@]}"
	else
		capture_copy "${selection[@]}" >"$1" || fail "cannot save the capture as $1"
		ipsec_save_keys "$1"
	fi
}

capture_copy() {
	(cd "$lab/capture" && exec "$libexec/lab-save" "$@")
}

capture_stop() {
	service_is_running "$lab/capture" || fail "no capture is running"
	(($# == 0)) || capture_save "$@"
	service_stop "$lab/capture"
	rm -rf "$lab/capture"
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
	save) capture_save "$@" ;;
	stop) capture_stop "$@" ;;
	stream)
		capture_choose "$@"
		[[ ! -t 1 ]] || refuse "pcapng is not for a terminal: pipe it into 'wireshark -k -i -'"
		exec "$libexec/lab-enter" "$holder" - "$libexec/lab-record" --stream "${chosen[@]}"
		;;
	esac
}
