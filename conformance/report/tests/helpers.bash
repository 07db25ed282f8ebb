# run.json is a made-up run with one result of each kind.

load "${BASH_SOURCE[0]%/*}/../../../ci/assertions"

PMIP_BUILD=${PMIP_BUILD:-$(realpath "$BATS_TEST_DIRNAME/../../../build")}
PATH=$PMIP_BUILD/bin:$PMIP_BUILD/tests:$PATH

export MARKUP='"></text></svg></title><img src=x><script>document.title="ran"</script>]]>&amp;@example.org'

# The sample, through a jq filter.
sample() {
    jq "${@:-.}" "$BATS_TEST_DIRNAME/run.json"
}

# The sample as the audit of a capture.
sample_check() {
    sample '.cases[1] | {format: 1, capture, messages: 4, findings, ladder,
        notes: [{frame: 1, text: "The capture starts in mid-session"}]}'
}

# Adds the text to every string that can come from a device or a user.
taint() {
    jq --arg text "$1" 'walk(if type == "object" then with_entries(
        if .key | IN("verdict", "severity", "mode", "role", "requirement", "requirements", "judged") then .
        elif .value | type == "string" then .value = $text + .value
        elif .key | IN("details", "features") then .value += [$text]
        else . end) else . end)'
}
