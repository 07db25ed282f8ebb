# Shared by scenarios/lab*.bats, which test pmip-lab itself. Each test has its own folder of labs.

load "${BASH_SOURCE[0]%/*}/../../ci/assertions"
load "${BASH_SOURCE[0]%/*}/../../ci/waiting"
load "${BASH_SOURCE[0]%/*}/../../ci/tshark"

PMIP_BUILD=${PMIP_BUILD:-$(realpath "${BASH_SOURCE[0]%/*}/../../build")}
PATH=$PMIP_BUILD/bin:$PATH

lab_test_setup() {
	export PMIP_LAB_DIR=$BATS_TEST_TMPDIR/labs PMIP_LAB_NAME=test
	# Marks every process that the test starts, inside a lab too.
	export LAB_TEST_MARK=$BATS_TEST_TMPDIR
	cd "$BATS_TEST_TMPDIR" || return
}

lab_test_teardown() {
	local folder
	cd / || return
	for folder in "$PMIP_LAB_DIR"/*/; do
		folder=${folder%/}
		[[ ! -d $folder ]] || pmip-lab --name "${folder##*/}" down || return
	done
}

# Prints the ids of this test's processes that are in a lab or serve one.
lab_processes() {
	local file process
	grep -lzxF "LAB_TEST_MARK=$LAB_TEST_MARK" /proc/[0-9]*/environ 2>/dev/null | while read -r file; do
		process=${file%/environ}
		if [[ $(<"$process/comm") == lab-* || ! $process/ns/pid -ef /proc/self/ns/pid ]]; then
			[[ ! -e $process/ns/net ]] || echo "${process#/proc/}"
		fi
	done 2>/dev/null
}

nothing_is_left() {
	[[ ! $(lab_processes) && ! $(ls -A "$PMIP_LAB_DIR" 2>/dev/null) ]]
}

# Writes ./two.lab: hosts a and b on the link "wire", and then the lines of standard input.
write_two_hosts() {
	{
		echo 'host a b'
		echo 'link wire a=2001:db8::a/64,192.0.2.1/24 b=2001:db8::b/64,192.0.2.2/24'
		cat
	} >two.lab
}

up_two_hosts() {
	write_two_hosts </dev/null
	pmip-lab up ./two.lab "$@"
}

# frames FILE FILTER [FIELD]: a line for each frame, by default with the name of its link.
frames() {
	local settings=$BATS_FILE_TMPDIR/wireshark-$BATS_TEST_NUMBER
	if [[ -e $1.keys ]]; then
		mkdir -p "$settings" && pmip-conform sa-table "$1.keys" >"$settings/esp_sa"
	fi
	WIRESHARK_CONFIG_DIR=$settings bare_tshark -o esp.enable_encryption_decode:TRUE -r - -Y "$2" -T fields -e "${3-frame.interface_name}" <"$1" 2>tshark.log ||
		echo "tshark failed: $(<tshark.log)"
}

# stream SENDER RECEIVER ADDRESS OPTION...: leaves the receiver's report in stream.json and its
# packet log in stream.csv.
stream() {
	rm -f stream.ready
	pmip-lab exec "$2" pmip-traffic receive --json --ready stream.ready --log stream.csv \
		--settle 500ms --timeout 60s >stream.json 3>&- &
	local receiver=$!
	eventually test -s stream.ready
	pmip-lab exec "$1" pmip-traffic send "${@:3}" >/dev/null
	wait "$receiver"
}
