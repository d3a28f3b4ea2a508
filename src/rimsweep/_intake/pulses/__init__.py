"""Users' files of pulses, for a pulsed system."""
