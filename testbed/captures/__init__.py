"""IQ samples of chosen frames, as SigMF recordings. See docs/data.md."""
