CONFORM_GENERATED :=
include $(wildcard conformance/*/rules.mk)

# Cases register themselves, so nothing would pull them out of an archive: they are linked whole.
CONFORM_CASES := $(wildcard $(patsubst %,conformance/%/*.c,cases/* peers/* faults script walk))
CONFORM_LIBRARIES := conform esp config net wire base
CONFORM_PACKAGES := jansson libcrypto liblz4 liblzma libnl-route-3.0 libpcap libzstd zlib

$(call library,conform,$(CONFORM_GENERATED) \
	$(wildcard $(patsubst %,conformance/%/*.c,runner audit audit/rules check report requirements walk/model)))
$(call program,bin/pmip-conform,conformance/main.c $(CONFORM_CASES),$(CONFORM_LIBRARIES),$(CONFORM_PACKAGES))
$(foreach part,runner audit check report walk, \
	$(call unit_tests,conformance/$(part)/tests,$(CONFORM_LIBRARIES),$(CONFORM_PACKAGES)))

DEVICE_FILES := $(patsubst conformance/%,$(BUILD)/share/pmiplab/%,$(wildcard conformance/devices/*))
TARGETS += $(DEVICE_FILES)

$(BUILD)/share/pmiplab/devices/%: conformance/devices/%
	@install -D -m 644 $< $@

CONFORM_IPSEC := $(if $(filter 1,$(IPSEC)), --ipsec --known-failures conformance/devices/ipsec.known)
CONFORM_AUTH := $(if $(filter 1,$(AUTH)), --authentication)
conform_suite = '$(BUILD)/bin/pmip-conform $(1) --device $(2) --strict --tap$(CONFORM_IPSEC)$(CONFORM_AUTH) --output $(BUILD)/test-results/$(1)-$(2)'
CONFORM_COMMANDS := run $(if $(SELFTEST),selftest)
TAP_SUITES += $(foreach command,$(CONFORM_COMMANDS),$(foreach role,lma mag,$(call conform_suite,$(command),$(role))))

# The whole suite against our daemons as external devices, in eight boxes each, and as devices that are late.
DEVICE_SUITES := $(foreach role,lma mag, \
	'conformance/runner/tests/as-late $(role) --strict --tap --output $(BUILD)/device-results/late-$(role)' \
	$(foreach shard,1 2 3 4 5 6 7 8,'conformance/runner/tests/as-external $(role) --shard $(shard)/8 --strict --tap \
		--output $(BUILD)/device-results/external-$(role)-$(shard)'))

.PHONY: check-devices
check-devices: all
	@rm -rf $(BUILD)/device-results
	@PMIP_BUILD="$(abspath $(BUILD))" ci/run_tests.py --results $(BUILD)/device-results --jobs 18 $(DEVICE_SUITES)
