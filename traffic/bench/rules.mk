# A part adds a benchmark with BENCHMARKS += PROGRAM. docs/performance.md says what it must do.
.PHONY: bench
bench: all
	@PMIP_BUILD="$(abspath $(BUILD))" traffic/bench/run_benchmarks.py \
		--json $(BUILD)/bench.json $(BENCHMARKS)

BENCHMARKS += $(patsubst %,traffic/bench/bench_%.py, \
	handover schedule multipath forwarding signalling scale check startup)
$(call executable,$(BUILD)/tests/bench-radio,traffic/bench/radio.c)
bench: $(BUILD)/tests/bench-radio
