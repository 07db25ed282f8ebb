#!/usr/bin/env bats
# Our scripts in a Turkish locale: it has a decimal comma, and its range a to z lacks "i".
# shellcheck disable=SC2016 # the inner shells expand these

load ../tests/lab

setup_file() {
	need_tools /usr/share/i18n/locales/tr_TR
	export LOCPATH=$BATS_FILE_TMPDIR
	localedef -i tr_TR -f ISO-8859-9 "$LOCPATH/tr_TR"
}

setup() { lab_test_setup; }
teardown() { lab_test_teardown; }

turkish() {
	env -u LC_ALL LANG=tr_TR "$@"
}

@test "locale: a lab reads and prints decimal points, and leaves the user's locale to the user's commands" {
	write_two_hosts <<<'setup a sh -c "env printf %.1f 1 >$LAB_TEST_MARK/from-setup"'
	turkish pmip-lab up ./two.lab
	assert_equal "$(<from-setup)" 1,0
	turkish pmip-lab impair wire --loss 0.5% --delay 1.5ms
	run -0 turkish pmip-lab status
	assert_output --partial 'loss 0.5% delay 1.5ms'

	run -0 turkish pmip-lab exec a sh -c 'echo "${LC_ALL-unset}"; env printf %.1f 1'
	assert_output $'unset\n1,0'
	run -0 env LC_ALL=tr_TR pmip-lab exec a printenv LC_ALL
	assert_output tr_TR
}

@test "locale: the installer knows its groups" {
	echo ID=other >os-release
	PMIP_OS_RELEASE=os-release run -0 turkish "$BATS_TEST_DIRNAME/../../ci/install-dependencies" demo
	assert_output --partial ' gcc '
}

@test "locale: completion offers whole words" {
	run -0 turkish bash -c 'source "$1"; _pmiplab_offer_options "[--ipsec] --engine"; echo "${COMPREPLY[*]}"' \
		bash "$BATS_TEST_DIRNAME/../../packaging/completion/pmiplab.bash"
	assert_output '--ipsec --engine'
}
