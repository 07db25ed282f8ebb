$(call library,traffic,$(filter-out traffic/main.c,$(wildcard traffic/*.c traffic/load/*.c)))
$(call program,bin/pmip-traffic,traffic/main.c,traffic net wire base,jansson)

$(call unit_tests,traffic/tests,traffic net wire base,jansson)

include traffic/bench/rules.mk
