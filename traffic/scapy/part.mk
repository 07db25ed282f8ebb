# The scapy layers need no building. docs/scapy.md describes them.

TAP_SUITES += traffic/scapy/tests/test_layers.py

# The three readings of the wire, held against one another and against stock tshark.
$(call executable,$(BUILD)/tests/cross-codec,traffic/scapy/tests/cross_codec.c lib/wire/tests/sample.c,wire base)
unit-tests: $(BUILD)/tests/cross-codec
TAP_SUITES += traffic/scapy/tests/cross.py
