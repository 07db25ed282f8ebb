"""The commands of pmip-lab that only look at a lab: watch, logs, graph, and JSON for status."""
