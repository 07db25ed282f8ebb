# The libFuzzer targets, each ci/fuzz/target_NAME.c: see docs/security.md.

FUZZ_TARGETS ?= $(patsubst ci/fuzz/target_%.c,%,$(wildcard ci/fuzz/target_*.c))
FUZZ_SECONDS ?= 2
FUZZ_CC ?= clang
# A short run would spend longer on optimising than it gained. For a long one, -O1 pays.
FUZZ_OPTIMIZE ?= -O0

.PHONY: fuzz fuzz-programs run-fuzzers

fuzz:
	@ci/install-dependencies build fuzz
	@$(MAKE) $(SUBMAKE_FLAGS) --keep-going FUZZING=1 BUILD=$(BUILD)/fuzz$(FUZZ_OPTIMIZE) \
		CC='$(FUZZ_CC)' CFLAGS='$(FUZZ_OPTIMIZE) -gline-tables-only' run-fuzzers

ifdef FUZZING
INSTRUMENT := -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# Clang, unlike gcc, warns of every initialiser that leaves the last members zero.
WARNINGS += -Wno-missing-field-initializers

# $(call fuzzer,NAME,SOURCES,OUR-LIBRARIES,PKG-CONFIG-NAMES)
fuzzer = $(call executable,$(BUILD)/$(1),ci/fuzz/target_$(1).c ci/fuzz/fuzz.c $(2),$(3) wire base,$(4))
fuzzer_with_cores = $(call fuzzer,$(1),ci/fuzz/domain.c ci/fuzz/node.c $(2),$(FUZZ_CORES),$(DAEMON_PACKAGES))

FUZZ_CORES := lma mag lif runtime esp config net
FUZZ_STORIES := $(wildcard conformance/audit/tests/examples_*.c) conformance/audit/tests/scene.c
$(call library,check,$(CONFORM_GENERATED) conformance/requirements/catalogue.c \
	$(wildcard conformance/audit/*.c conformance/check/*.c) \
	$(patsubst %,conformance/report/%.c,document escape html html_check html_ladder html_streams))

$(call fuzzer,selector)
$(call fuzzer,tunnel,,runtime)
$(call fuzzer,esp,lib/wire/tests/sample.c,runtime esp config net,$(DAEMON_PACKAGES))
$(call fuzzer,audit,$(FUZZ_STORIES),check esp config,jansson libconfuse libcrypto zlib cmocka)
$(call fuzzer_with_cores,message,lib/wire/tests/sample.c)
$(call fuzzer_with_cores,neighbor)
$(call fuzzer_with_cores,dhcp)
$(call fuzzer_with_cores,state)
$(call fuzzer_with_cores,control,$(filter %/commands.c,$(LMA_SHELL) $(MAG_SHELL) $(LIF_SHELL)))

# No input reaches these, and instrumenting a file triples the time that it takes to compile.
FUZZ_PLAIN := $(FUZZ_STORIES) $(CONFORM_GENERATED) lib/wire/tests/sample.c \
	$(wildcard lib/net/*.c lib/config/*.c daemons/*/config.c daemons/forward/portable*.c) \
	$(patsubst %,daemons/runtime/%.c,daemon privileges restart settings signalling store_file security_kernel)
$(call objects,$(FUZZ_PLAIN)): INSTRUMENT :=

fuzz-programs: $(addprefix $(BUILD)/,$(FUZZ_TARGETS))
run-fuzzers: $(addprefix run-fuzzer-,$(FUZZ_TARGETS))
run-fuzzer-%: $(BUILD)/%
	@ci/fuzz/run $< $(FUZZ_SECONDS)
endif
