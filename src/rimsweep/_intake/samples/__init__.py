"""From a table to fidelity samples."""
