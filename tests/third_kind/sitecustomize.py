"""With this folder on PYTHONPATH, every job of a study knows the third kind of system."""

from rabi import Rabi

from rimsweep._systems.registry import register

register(Rabi)
