$(call library,traffic,$(filter-out traffic/main.c,$(wildcard traffic/*.c)))
$(call program,bin/pmip-traffic,traffic/main.c,traffic base,jansson)

$(call unit_tests,traffic/tests,traffic base,jansson)

include traffic/bench/rules.mk
