# Dependencies, tests and linters. docs/testing.md describes the targets.

.PHONY: dependencies check check-all run-tests list-tests lint lint-format lint-includes lint-c lint-shell lint-python format

# What follows an installation runs in a second make, which sees the new compiler and libraries.
SUBMAKE_FLAGS = --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

dependencies:
	@ci/install-dependencies build run

# A part adds a suite with TAP_SUITES += PROGRAM, or TAP_SUITES += 'PROGRAM ARGUMENT...'.
# Those that mostly wait come first, so that those that only compute can fill the end. The
# conformance suites follow the labs: they make hundreds of namespaces, which holds up the kernel's
# carrier events for every other lab.
scenarios = $(patsubst %,topologies/scenarios/%.bats,$(1))
LONGEST := $(wildcard $(call scenarios,crash-storm fast-handover multipath flow-mobility tunnels-over-* \
	ipv4 handover lifetime crash attach))
SCENARIOS = $(shell find * \( -path build -o -path ci/vm -o -path packaging/system \) -prune -o -name '*.bats' -print | sort -r)
ORDERED = $(LONGEST) $(filter topologies/% traffic/%,$(SCENARIOS)) $(TAP_SUITES) \
	$(filter %/browser.bats,$(SCENARIOS)) $(SCENARIOS) $(UNIT_TESTS)
# These run nothing that we compile, or only its --help, so a sanitized build has nothing to add.
WITHOUT_C := ci/tests/% conformance/requirements/tests/checker.bats traffic/scapy/tests/test_layers.py \
	packaging/tests/test_man_pages.py conformance/mutants/tests/test_mutants.py \
	topologies/scenarios/pairs/tests/test_pairs.py topologies/study/tests/test_study.py
with_option = $(subst pmip-conform run,pmip-conform run $(1),$(ORDERED))
QUICK_SUITES = $(subst $(PAIRS),'$(PAIRS) --sample',$(call with_option,--no-variants))
TESTS = $(filter-out $(if $(SANITIZE),$(WITHOUT_C)),$(if $(QUICK),$(QUICK_SUITES),$(ORDERED)))

# To stay within three minutes on two cores, `make check` leaves out the variants of the conformance
# cases, most pairs of features, and the bats tests with the tag `deep`. Nothing is left out of
# `make check-all`, which sets DEEP=1, of CI's shares, or of the suites that TESTS names.
QUICK := $(if $(DEEP)$(SHARE)$(filter-out file,$(origin TESTS)),,yes)

# CI divides the suites between its two builds, with SHARE=sanitized and SHARE=plain. The first has a
# scenario suite for each feature, and the suites of the programs that read captures. The second has
# the selftests and every suite that is not named here. Both have the unit tests.
SANITIZED_SUITES := $(call scenarios,handover fast-handover flow-rules flow-draft logical-interface \
	revocation ipv4 tunnels-over-udp-gre multipath delegation errors reload pmipctl) \
	conformance/check/tests/check.bats dissector/tests/fields.bats traffic/scapy/tests/cross.py \
	ci/compatibility/test_release.py
PLAIN_SUITES = $(filter-out $(SANITIZED_SUITES),$(SCENARIOS) $(PAIRS) $(WITHOUT_C))
# A sanitized case costs three times as much, so that build takes one conformance case in four.
with_shard = $(call with_option,--shard $(1))

ifeq ($(SHARE),sanitized)
CONFORM_COMMANDS := run
TESTS = $(filter-out $(PLAIN_SUITES),$(call with_shard,1/4))
else ifeq ($(SHARE),plain)
CONFORM_COMMANDS := run selftest
TESTS = $(filter-out $(SANITIZED_SUITES),$(call with_shard,2-4/4))
else ifdef SHARE
$(error SHARE is sanitized or plain, not $(SHARE))
endif

# IPSEC=1 protects the signalling of every lab and every case. In CI, the sanitized share's labs are
# protected and the plain share's are not.
ifneq ($(filter 1,$(IPSEC))$(filter sanitized,$(SHARE)),)
run-tests: export PMIP_LAB_IPSEC := 1
endif

# ENGINE=ebpf, portable or mixed chooses the forwarding engine of every lab.
ifdef ENGINE
run-tests: export PMIP_LAB_ENGINE := $(ENGINE)
endif

# What the test runner is started through. Variables of these names in the environment do not count.
LAUNCHER :=
PRELOAD :=

# STOCK_LIMITS=1 gives every socket the buffers that an ordinary user has on a stock Debian.
ifdef STOCK_LIMITS
$(if $(SANITIZE),$(error STOCK_LIMITS preloads a library, which ASan refuses: leave out SANITIZE))
PRELOAD := env LD_PRELOAD="$(abspath $(BUILD))/tests/stock-limits.so"
run-tests: $(BUILD)/tests/stock-limits.so
endif

$(BUILD)/tests/stock-limits.so: $(call objects,ci/stock-limits.c)
	@mkdir -p $(@D)
	$(call say,LINK,$@)$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $<

check:
	@ci/install-dependencies demo check --optional build run
	@test -x /usr/sbin/kea-dhcp6 || $(MAKE) $(SUBMAKE_FLAGS) --silent kea || \
		echo 'Going on without Kea: one scenario is skipped.' >&2
	@topologies/helpers/radius --find || $(MAKE) $(SUBMAKE_FLAGS) --silent freeradius || \
		echo 'Going on without FreeRADIUS: its scenarios are skipped.' >&2
	@$(MAKE) $(SUBMAKE_FLAGS) run-tests LAUNCHER='ci/with-labs $(BUILD)'

check-all:
	@$(MAKE) --no-print-directory check DEEP=1

run-tests: all unit-tests
	@rm -rf $(BUILD)/test-results
	@PMIP_BUILD="$(abspath $(BUILD))" $(LAUNCHER) $(PRELOAD) ci/run_tests.py --results $(BUILD)/test-results \
		$(if $(JOBS),--jobs $(JOBS)) $(if $(QUICK),--without-deep) $(TESTS)

list-tests:
	@printf '%s\n' $(TESTS) | awk '!seen[$$0]++'

TAP_SUITES += ci/compatibility/test_release.py

include ci/vm/rules.mk
include ci/fuzz/rules.mk

C_FILES := $(shell ci/sources c)

lint:
	@ci/install-dependencies build run lint
	@$(MAKE) $(SUBMAKE_FLAGS) --keep-going --output-sync lint-format lint-includes lint-shell lint-python lint-c

lint-format:
	$(call say,LINT,clang-format)clang-format --dry-run --Werror $(C_FILES)

# The folders of conformance/ still include each other, so it counts as one.
lint-includes:
	$(call say,LINT,includes)ci/check_includes.py --undivided conformance $(C_FILES)

lint-shell:
	shellcheck $$(ci/sources shell)

lint-python:
	flake8 $$(ci/sources python)
	mypy --strict --scripts-are-modules --cache-dir $(BUILD)/mypy \
		$$(ci/sources python | grep -v /tests/)

lint-c: $(patsubst %.c,$(BUILD)/lint/%.tidy,$(filter %.c,$(C_FILES)))

# The analyzer spends most of its time in the few functions that use up its budget of steps. That is
# here a third of its default, and less for tests and cases, where each assertion doubles the paths.
SOURCE_ANALYZER_STEPS := 75000
ANALYZER_STEPS = $(if $(or $(findstring /tests/,$<),$(filter $(CONFORM_CASES),$<)),10000,$(SOURCE_ANALYZER_STEPS))

$(BUILD)/lint/%.tidy: %.c $(filter %.h,$(C_FILES)) .clang-tidy
	@mkdir -p $(@D)
	$(call say,TIDY,$<)clang-tidy --quiet $< -- $(C_LANGUAGE) $(PACKAGE_FLAGS) $(CPPFLAGS) \
		$(WARNINGS) -fno-caret-diagnostics -Xclang -analyzer-config -Xclang max-nodes=$(ANALYZER_STEPS)
	@touch $@

format:
	$(call say,FORMAT,C)clang-format -i $(C_FILES)
