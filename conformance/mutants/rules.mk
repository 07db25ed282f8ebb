# make mutants measures the suite by mutating the daemons. docs/mutants.md describes it.

# The shell expands the value, so that a mutant's key may contain quotes.
mutants_option = $(if $($(1)),--$(2)="$$$(1)")

.PHONY: mutants
mutants:
	@ci/install-dependencies demo mutants
	@$(MAKE) $(SUBMAKE_FLAGS) --silent $(BUILD)/bin/pmip-conform $(BUILD)/bin/pmipctl $(DEVICE_FILES)
	@/usr/bin/python3 -B -m conformance.mutants.main --build $(BUILD) $(if $(LIST),--list) \
		$(call mutants_option,SEED,seed) $(call mutants_option,COUNT,count) \
		$(call mutants_option,FILES,files) $(call mutants_option,JOBS,jobs) \
		$(call mutants_option,TOGETHER,together) $(call mutants_option,REPORT,report) \
		$(call mutants_option,SURVIVORS,survivors) $(call mutants_option,MUTANT,mutant)

TAP_SUITES += conformance/mutants/tests/test_mutants.py
