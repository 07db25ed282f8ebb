# A part adds a benchmark with BENCHMARKS += PROGRAM. docs/performance.md says what it must do.
.PHONY: bench
bench: all
	@PMIP_BUILD="$(abspath $(BUILD))" traffic/bench/run_benchmarks.py \
		--json $(BUILD)/bench.json $(BENCHMARKS)

BENCHMARKS += $(addprefix traffic/bench/bench_,handover.py multipath.py forwarding.py)
$(call executable,$(BUILD)/tests/bench-radio,traffic/bench/radio.c)
bench: $(BUILD)/tests/bench-radio
