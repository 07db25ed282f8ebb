# tshark with the plugin that was built beside this script, or else with the one that is installed.
# shellcheck disable=SC2154 # the parts of pmip-lab share their variables

# Addresses are shown by the names that the capture has for them. No name server is asked.
readonly NAME_PREFERENCES=(nameres.network_name:TRUE nameres.use_external_name_resolver:FALSE)

# Asking tshark itself takes as long as dissecting a small capture.
dissect_global_folder() {
	pkg-config --variable=plugindir wireshark 2>/dev/null ||
		tshark -G folders 2>/dev/null | sed -n 's/^Global Plugins:[[:space:]]*//p'
}

# dissect_stage STAGE GLOBAL PLUGIN: a plugin folder with Wireshark's own plugins and ours.
# Its links lead through STAGE/stock, because root's tshark will find GLOBAL covered.
dissect_stage() {
	local folder=$1/plugins/${2##*/} entry
	mkdir -p "$folder/epan"
	for entry in "$2"/!(epan) "$2"/epan/!(pmiplab.so); do
		entry=${entry#"$2"/}
		[[ $entry != epan/* ]] || dissectors+=("$1/stock/$entry")
		[[ $entry == epan/* ]] || ln -s "$1/stock/$entry" "$folder"
	done
	ln -s "$3" "${dissectors[@]}" "$folder/epan"
}

# dissect_as_root STAGE GLOBAL COMMAND...: root's tshark ignores WIRESHARK_PLUGIN_DIR and the
# personal folder, so the stage covers the global folder in a mount namespace of its own.
dissect_as_root() {
	unshare --mount true 2>/dev/null ||
		fail "root's tshark needs a mount namespace for the plugin, and none is allowed here: run this as an ordinary user, or use 'make install-plugin'"
	mkdir "$1/stock"
	# shellcheck disable=SC2016 # the inner shell expands them
	with_user_locale unshare --mount sh -ec 'mount --bind "$2" "$1/stock"; mount --bind "$1/plugins/${2##*/}" "$2"
		shift 2; exec "$@"' sh "$@"
}

# dissect_mirror FROM TO PATH: TO gets a link to all that is in FROM, but not to the file at PATH.
dissect_mirror() {
	local entry
	mkdir "$2"
	for entry in "$1"/* "$1"/.[!.]*; do
		[[ ! -e $entry || ${entry##*/} == "${3%%/*}" ]] || ln -s "$entry" "$2"
	done
	[[ $3 != */* ]] || dissect_mirror "$1/${3%%/*}" "$2/${3%%/*}" "${3#*/}"
}

# dissect_configure FOLDER KEY-FILE: the user's own settings, with the keys added to each profile.
# tshark takes them as options too, but there any user of the machine could read them.
dissect_configure() {
	local table profile earlier personal=${WIRESHARK_CONFIG_DIR:-${XDG_CONFIG_HOME:-${HOME-}/.config}/wireshark}
	table=$("$bin/pmip-conform" sa-table -- "$2") || exit
	mkdir "$1"
	[[ ! -d $personal ]] || cp -RL --no-preserve=mode -- "$personal/." "$1"
	for profile in "$1" "$1"/profiles/*/; do
		earlier=
		[[ ! -e $profile/esp_sa ]] || earlier=$(<"$profile/esp_sa")
		printf '%s\n' "$table" "$earlier" >"$profile/esp_sa"
	done
}

# dissect_find_keys CAPTURE: those beside it, or else those of the running lab.
dissect_find_keys() {
	if [[ -e $1.keys ]]; then
		keys=$1.keys
	elif [[ -e $lab/keys ]]; then
		keys=$lab/keys
	fi
}

command_dissect() {
	local plugin=${bin%/*}/lib/pmiplab.so global personal runtime tshark=(env) dissectors=() keys='' signing=
	if [[ ${1-} == --keys ]]; then
		need_values 1 "$@" && keys=$2 && shift 2
	fi
	[[ $# -ge 1 && $1 != -?* ]] || refuse 'usage: pmip-lab dissect [--keys FILE] CAPTURE [TSHARK-ARGUMENT...]'
	[[ $1 == - || (-r $1 && ! -d $1) ]] || refuse "cannot read the capture '$1'"
	command -v tshark >/dev/null || fail "tshark is not installed: $(packages_cure "$share/lab/dependencies.txt" tshark)"
	global=$(dissect_global_folder)
	[[ -d $global ]] || fail "cannot find Wireshark's global plugin folder"
	personal=.local/lib/wireshark/plugins/${global##*/}/epan/pmiplab.so
	[[ -f $plugin ]] || plugin=$global/epan/pmiplab.so
	[[ -f $plugin ]] || plugin=${HOME-}/$personal
	[[ -f $plugin ]] ||
		fail "there is no plugin: install pmiplab-wireshark, or install libwireshark-dev and libglib2.0-dev and run make"

	# A sanitized plugin needs its runtime loaded first. tshark's own leaks are not ours to report.
	if grep -q __asan_init "$plugin"; then
		runtime=$(ldd "$plugin" | awk '/libasan/ { print $3 }')
		tshark+=("LD_PRELOAD=$runtime" "ASAN_OPTIONS=${ASAN_OPTIONS-}:detect_leaks=0")
	fi

	dissect_folder=$(mktemp -d)
	trap 'rm -rf "$dissect_folder"' EXIT
	[[ $keys ]] || dissect_find_keys "$1"
	if [[ $keys ]]; then
		dissect_configure "$dissect_folder/settings" "$keys"
		tshark+=("WIRESHARK_CONFIG_DIR=$dissect_folder/settings")
		[[ ! -f $keys ]] || ! grep -q '^[^#]*shared-\(key\|text\)' -- "$keys" || signing=$keys
	fi
	# tshark complains of a second copy in the personal folder, and finds that folder through HOME.
	if [[ -e ${HOME-}/$personal ]]; then
		dissect_mirror "$HOME" "$dissect_folder/home" "$personal"
		tshark+=("HOME=$dissect_folder/home")
	fi
	tshark+=(tshark "${NAME_PREFERENCES[@]/#/-o}" ${keys:+"${ESP_PREFERENCES[@]/#/-o}" "-opmip.key_file:$signing"} -r "$@")
	if [[ $plugin -ef $global/epan/pmiplab.so ]]; then
		with_user_locale "${tshark[@]}"
		return
	fi
	dissect_stage "$dissect_folder" "$global" "$plugin"
	if ((EUID == 0 || GROUPS[0] == 0)); then
		dissect_as_root "$dissect_folder" "$global" "${tshark[@]}"
	else
		ln -s "$global" "$dissect_folder/stock"
		WIRESHARK_PLUGIN_DIR=$dissect_folder/plugins with_user_locale "${tshark[@]}"
	fi
}
