.PHONY: install-plugin uninstall-plugin

install-plugin: $(PLUGIN)
	@dissector/analysis/install-plugin $(PLUGIN)

uninstall-plugin:
	@dissector/analysis/install-plugin --remove

BENCHMARKS += dissector/analysis/tests/bench_dissection.py
