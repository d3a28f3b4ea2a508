"""The public Python library, whose names `rimsweep` exports.

It scores and searches for pulses, simulates spin chains, and measures robustness. It checks its
arguments, so that the modules behind it can trust theirs.
"""

from rimsweep._api.calibration import Calibration as Calibration
from rimsweep._api.experiment import Experiment as Experiment
from rimsweep._api.fitting import Fit as Fit
from rimsweep._api.fitting import fit as fit
from rimsweep._api.measures import arim as arim
from rimsweep._api.measures import ecdf as ecdf
from rimsweep._api.measures import ordinal_tau as ordinal_tau
from rimsweep._api.measures import rim as rim
from rimsweep._api.measures import rim_interval as rim_interval
from rimsweep._api.networks import fidelity as fidelity
from rimsweep._api.networks import sample as sample
from rimsweep._api.search import optimise as optimise
from rimsweep._api.sets import ControllerSet as ControllerSet
from rimsweep._api.sets import PulseSet as PulseSet
from rimsweep._api.sets import load_controllers as load_controllers
from rimsweep._api.system import System as System
from rimsweep._api.workflow import snakefile as snakefile
