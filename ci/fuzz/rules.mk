# The libFuzzer targets, each ci/fuzz/target_NAME.c: see docs/security.md.

FUZZ_TARGETS ?= $(patsubst ci/fuzz/target_%.c,%,$(wildcard ci/fuzz/target_*.c))
FUZZ_SECONDS ?= 2
FUZZ_CC ?= clang

# Compiling is most of a short run's cost. So that is not optimised, and instruments only the
# parsers: every other object comes from the ordinary build. FUZZ_DEEP=1 is for long runs.
FUZZ_STORIES := $(wildcard conformance/audit/tests/examples_*.c) conformance/audit/tests/scene.c
FUZZ_UNREACHED := $(FUZZ_STORIES) lib/wire/tests/sample.c \
	$(wildcard lib/net/*.c daemons/forward/portable/*.c daemons/forward/ebpf/*.c) \
	$(patsubst %,daemons/%.c,lifecycle/arguments lifecycle/daemon os/privileges os/signalling/signalling os/ipsec/kernel \
		os/store/restart os/store/file os/store/load)
FUZZ_PARSERS := lib/config/lexer.c lib/config/parse.c \
	%/commands.c %/record.c %/flow-mobility/rule.c $(patsubst %,daemons/mag/base/%.c,ipv4 arp dhcp) \
	daemons/mag/ext/wifi/hostapd.c \
	daemons/mag/ext/delegation/delegation.c $(patsubst %,daemons/lif/%.c,frame advertisement rules) \
	$(patsubst %,daemons/forward/%.c,encapsulation packet tunnel) \
	$(patsubst %,daemons/%.c,os/control/control os/ipsec/security core/store os/store/format) \
	$(patsubst %,daemons/radius/%.c,packet authorization)
FUZZ_OTHERS := $(filter-out $(FUZZ_PARSERS) $(LMA_SHELL) $(MAG_SHELL) $(LIF_SHELL), \
	$(wildcard lib/config/*.c) $(call sources_under,$(addprefix daemons/,core os forward radius lifecycle lif lma mag)))
FUZZ_ORDINARY := $(sort $(FUZZ_UNREACHED) $(if $(FUZZ_DEEP),,$(FUZZ_OTHERS)))

.PHONY: fuzz fuzz-ordinary-objects run-fuzzers

fuzz:
	@ci/install-dependencies build fuzz
	@$(MAKE) $(SUBMAKE_FLAGS) fuzz-ordinary-objects
	@$(MAKE) $(SUBMAKE_FLAGS) --keep-going run-fuzzers ORDINARY_BUILD=$(BUILD) BPF_CC= \
		BUILD=$(BUILD)/fuzz$(if $(FUZZ_DEEP),-deep) CC='$(FUZZ_CC)' \
		CFLAGS='$(if $(FUZZ_DEEP),-O1,-O0) -gline-tables-only'

fuzz-ordinary-objects: $(call objects,$(FUZZ_ORDINARY))
	@:

ifdef ORDINARY_BUILD
INSTRUMENT := -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# Clang, unlike gcc, warns of every initialiser that leaves the last members zero.
WARNINGS += -Wno-missing-field-initializers

$(call objects,$(CONFORM_GENERATED)): INSTRUMENT :=
$(call objects,$(FUZZ_ORDINARY)): $(BUILD)/%: $(ORDINARY_BUILD)/%
	@install -D -m 644 $< $@

# $(call fuzzer,NAME,SOURCES,OUR-LIBRARIES,PKG-CONFIG-NAMES)
fuzzer = $(call executable,$(BUILD)/$(1),ci/fuzz/target_$(1).c ci/fuzz/fuzz.c $(2),$(3) wire base,$(4))
fuzzer_with_cores = $(call fuzzer,$(1),ci/fuzz/domain.c ci/fuzz/node.c $(2), \
	lma mag lif daemon esp config net,$(DAEMON_PACKAGES))

$(call library,check,$(CONFORM_GENERATED) conformance/requirements/catalogue.c \
	$(wildcard conformance/audit/*.c conformance/audit/rules/*.c conformance/check/*.c) \
	$(patsubst %,conformance/report/%.c,document escape html html_check html_ladder html_streams))

$(call fuzzer,selector)
$(call fuzzer,radius,,daemon,$(CORE_PACKAGES))
$(call fuzzer,hostapd,daemons/mag/ext/wifi/hostapd.c)
$(call fuzzer,tunnel,,daemon)
$(call fuzzer,esp,lib/wire/tests/sample.c,daemon esp config net,$(DAEMON_PACKAGES))
$(call fuzzer,authentication,lib/wire/tests/sample.c,daemon esp config net,$(DAEMON_PACKAGES))
$(call fuzzer,audit,$(FUZZ_STORIES),check esp config,$(CONFORM_PACKAGES) cmocka)
$(call fuzzer,wrapper,,check esp config,$(CONFORM_PACKAGES))
$(call fuzzer_with_cores,message,lib/wire/tests/sample.c)
$(call fuzzer_with_cores,neighbor)
$(call fuzzer_with_cores,dhcp)
$(call fuzzer_with_cores,state)
$(call fuzzer_with_cores,config)
$(call fuzzer_with_cores,control,$(filter %/commands.c,$(LMA_SHELL) $(MAG_SHELL) $(LIF_SHELL)))

run-fuzzers: $(addprefix run-fuzzer-,$(FUZZ_TARGETS))
run-fuzzer-%: $(BUILD)/%
	@ci/fuzz/run $< $(FUZZ_SECONDS)
endif
