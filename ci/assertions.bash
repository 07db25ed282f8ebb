# bats-support and bats-assert, for every test file.
#
# Their own loaders start two dozen processes, and bats runs them anew for each test.

bats_require_minimum_version 1.5.0

load_assertions() {
    local folders folder file
    IFS=: read -ra folders <<<"${BATS_LIB_PATH:-/usr/lib/bats}"
    for folder in "${folders[@]}"; do
        [[ -d $folder/bats-support/src && -d $folder/bats-assert/src ]] || continue
        for file in "$folder"/bats-{support,assert}/src/*.bash; do
            # shellcheck source=/dev/null
            source "$file"
        done
        return
    done
    bats_load_library bats-support
    bats_load_library bats-assert
}

load_assertions
