"""Other tools' formats, one to a file. Each `read` gives None for a file that is not its own."""

from rimsweep._intake.pulses.formats import bruker, open_controls, sensitivity_bounds

NAMED = (bruker.read, open_controls.read, sensitivity_bounds.read)
