# The catalogue's text files become a C table.

REQUIREMENT_FILES := $(sort $(wildcard conformance/requirements/*.txt))
CONFORM_GENERATED += $(BUILD)/generated/requirements.c

# The folder is a prerequisite so that removing a file counts as a change.
$(BUILD)/generated/requirements.c: conformance/requirements/catalogue.py $(REQUIREMENT_FILES) \
		conformance/requirements/.
	@mkdir -p $(@D)
	$(call say,GEN,$@)$< --generate $@ $(REQUIREMENT_FILES)

.PHONY: check-specs
check-specs:
	$(if $(SPECS),,$(error Name the folder that holds rfc5213.txt and the others: SPECS=DIR))
	@conformance/requirements/catalogue.py --specs "$(SPECS)" $(REQUIREMENT_FILES)

.PHONY: coverage-page
coverage-page: $(BUILD)/bin/pmip-conform
	$< requirements --json | conformance/requirements/coverage.py >$(BUILD)/coverage.md
	mv $(BUILD)/coverage.md docs/coverage.md
