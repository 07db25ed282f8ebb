# The scapy layers need no building. docs/scapy.md describes them.

TAP_SUITES += traffic/scapy/tests/test_layers.py
