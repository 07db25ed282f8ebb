# The report tests' way to turn a made-up document into each format.
$(call executable,$(BUILD)/tests/report-render,conformance/report/tests/render/main.c,conform wire base,jansson)
unit-tests: $(BUILD)/tests/report-render
