# A part adds a benchmark with BENCHMARKS += PROGRAM. docs/performance.md says what it must do.
.PHONY: bench
bench: all
	@PMIP_BUILD="$(abspath $(BUILD))" traffic/bench/run_benchmarks.py \
		--json $(BUILD)/bench.json $(BENCHMARKS)
