"""The compiled engine of SNOBFit. `rounds` is its entry, and runs one round of proposals."""
