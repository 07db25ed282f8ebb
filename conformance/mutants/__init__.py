"""Measures the conformance suite by mutating the daemons. docs/mutants.md describes it."""
