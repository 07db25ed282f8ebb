# Suites that need Debian's own kernel. Each gets a virtual machine: see docs/testing.md.

# A suite is a .bats file, or a 'COMMAND ARGUMENT...' that prints TAP.
VM_SUITES += ci/vm/apparmor
VM_SUITES += ci/vm/ebpf.bats
VM_SUITES += ci/vm/kernel-peer.bats
VM_SUITES += ci/vm/stock-kernel.bats
VM_SUITES += ci/vm/ipsec.bats
VM_SUITES += ci/vm/wifi.bats
# OPMIP=FOLDER has the user's own build of another implementation.
VM_SUITES += $(if $(OPMIP),ci/vm/opmip.bats)

.PHONY: check-vm run-vm-tests vm-kernel kea freeradius

check-vm:
	@ci/install-dependencies build run vm
	@$(MAKE) $(SUBMAKE_FLAGS) run-vm-tests

# Emulation on a loaded machine can be a hundred times slower than the real thing.
run-vm-tests: all vm-kernel
	@rm -rf $(BUILD)/vm-results
	@PMIP_BUILD="$(abspath $(BUILD))" PMIP_LAB_TIMEOUT=120 OPMIP="$(abspath $(OPMIP))" \
		ci/run_tests.py --through ci/vm/run --timeout 900 --results $(BUILD)/vm-results --jobs $(or $(JOBS),$$(nproc)) $(VM_SUITES)

vm-kernel: $(BUILD)/vm-kernel/version $(BUILD)/vm-packages/contents kea

# The rule also runs when an installed kernel, whose modules it uses, has been removed.
$(BUILD)/vm-kernel/version: ci/vm/prepare ci/vm/init $(wildcard /boot)
	$(call say,GEN,$(@D))ci/vm/prepare $(@D)

$(BUILD)/vm-packages/contents: ci/vm/unpack ci/dependencies.txt
	$(call say,GEN,$(@D))ci/vm/unpack $(@D) guest

# The DHCPv6 server of delegation.bats, which also runs outside the virtual machine.
kea: $(BUILD)/kea/contents

$(BUILD)/kea/contents: ci/vm/unpack ci/dependencies.txt
	$(call say,GEN,$(@D))ci/vm/unpack $(@D) kea

# The RADIUS server of the topology aaa.
freeradius: $(BUILD)/freeradius/contents

$(BUILD)/freeradius/contents: ci/vm/unpack ci/dependencies.txt
	$(call say,GEN,$(@D))ci/vm/unpack $(@D) freeradius
