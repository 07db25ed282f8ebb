# pmip-lab finds its parts from its own place: ../share/pmiplab and ../libexec/pmiplab.
LAB_SCRIPTS := $(patsubst topologies/%,$(BUILD)/share/pmiplab/%,$(wildcard topologies/lab/*.bash topologies/watch/*.py)) \
	$(BUILD)/share/pmiplab/lab/dependencies.txt
LAB_TOPOLOGIES := $(patsubst %,$(BUILD)/share/pmiplab/%,$(wildcard topologies/*.lab))
TARGETS += $(BUILD)/bin/pmip-lab

$(call library,line,$(wildcard topologies/line/*.c))
$(call unit_tests,topologies/line/tests,line base)
$(call library,play,$(wildcard topologies/play/*.c))
$(call unit_tests,topologies/play/tests,play line net base,jansson)

# $(call lab_helper,NAME,PKG-CONFIG-NAMES,FURTHER-SOURCES)
lab_helper = $(call program,libexec/pmiplab/lab-$(1),$(patsubst %,topologies/helpers/%.c,$(1) helper $(3)),play line net wire base,$(2)) \
	$(eval $(BUILD)/bin/pmip-lab: | $(BUILD)/libexec/pmiplab/lab-$(1))
$(call lab_helper,holder)
$(call lab_helper,enter)
$(call lab_helper,nodes)
$(call lab_helper,await)
$(call lab_helper,line,libnl-route-3.0,ports)
$(call lab_helper,impair)
$(call lab_helper,radio)
$(call lab_helper,play,jansson)
$(call lab_helper,record,libpcap,names)
$(call lab_helper,save,,names)

$(BUILD)/bin/pmip-lab: topologies/pmip-lab Makefile | $(LAB_SCRIPTS) $(LAB_TOPOLOGIES)
	@mkdir -p $(@D)
	$(call say,GEN,$@)sed 's/@VERSION@/$(VERSION)/' $< >$@.new && chmod +x $@.new && mv $@.new $@

LAB_HELPER_SCRIPTS := $(patsubst %,$(BUILD)/libexec/pmiplab/lab-%,weak-host dhcp-hook radius)
$(BUILD)/bin/pmip-lab: | $(LAB_HELPER_SCRIPTS)
$(LAB_HELPER_SCRIPTS): $(BUILD)/libexec/pmiplab/lab-%: topologies/helpers/%
	@install -D -m 755 $< $@

$(BUILD)/share/pmiplab/lab/%: topologies/lab/%
	@install -D -m 644 $< $@

$(BUILD)/share/pmiplab/watch/%: topologies/watch/%
	@install -D -m 644 $< $@

$(BUILD)/share/pmiplab/lab/dependencies.txt: ci/dependencies.txt
	@install -D -m 644 $< $@

$(BUILD)/share/pmiplab/topologies/%: topologies/%
	@install -D -m 644 $< $@

LAB_STUDIES := $(patsubst topologies/%,$(BUILD)/share/pmiplab/%,$(wildcard topologies/study/*.py topologies/studies/*))
$(BUILD)/bin/pmip-lab: | $(LAB_STUDIES)
$(LAB_STUDIES): $(BUILD)/share/pmiplab/%: topologies/%
	@install -D -m 644 $< $@
TAP_SUITES += topologies/study/tests/test_study.py

PAIRS := topologies/scenarios/pairs/run_pairs.py
TAP_SUITES += $(PAIRS) topologies/scenarios/pairs/tests/test_pairs.py

# A second make does the build, because pkg-config's answers change once the packages are there.
.PHONY: demo
demo:
	@ci/install-dependencies demo
	@$(MAKE) $(SUBMAKE_FLAGS) all
	@ci/with-labs $(BUILD) $(BUILD)/bin/pmip-lab demo --output $(BUILD)/demo.pcapng

# STUDY is a shipped study or a file, and any options of `pmip-lab experiment`.
STUDY := handover
.PHONY: study
study:
	@ci/install-dependencies demo study
	@$(MAKE) $(SUBMAKE_FLAGS) all
	@ci/with-labs $(BUILD) $(BUILD)/bin/pmip-lab experiment \
		--output $(BUILD)/studies/$(basename $(notdir $(firstword $(STUDY)))) $(STUDY)

# The README's figure, measured afresh. The machine should be idle.
.PHONY: readme-figure
readme-figure:
	@$(MAKE) --no-print-directory study STUDY='handover --restart'
	cp $(BUILD)/studies/handover/figure-1.svg docs/handover.svg

# A hundred predictive handovers under traffic in both directions, with 10 ms to the LMA.
.PHONY: check-handovers
check-handovers: all
	@HANDOVERS=100 DELAYS=10ms GAPS='0ms 50ms 200ms' PMIP_BUILD="$(abspath $(BUILD))" ci/with-labs $(BUILD) \
		bats --filter 'reorder nothing either way' topologies/scenarios/fast-handover.bats
