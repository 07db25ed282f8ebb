# pmip-conform finds the scapy layers from its own place, in a build as in an installation.
TARGETS += $(patsubst traffic/scapy/%,$(BUILD)/lib/python3/site-packages/%,$(wildcard traffic/scapy/pmiplab/*.py))

$(BUILD)/lib/python3/site-packages/%: traffic/scapy/%
	@install -D -m 644 $< $@
