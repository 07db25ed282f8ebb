"""The parts of pmip-lab that plan, run, measure and plot studies. See docs/studies.md."""
