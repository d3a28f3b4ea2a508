"""Times the kernels of commit 082e730, in a process that has its source, as its input asks.

Each line names a pickle of the arrays, and `fidelities` or `gradients`.
"""

import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import timed
from rimsweep._systems.pulsed.dynamics import Dynamics
from rimsweep._systems.pulsed.propagator import Propagator

for line in sys.stdin:
    what, path = line.rstrip("\n").split(" ", 1)
    fields, sigma, pulse, normals = pickle.loads(Path(path).read_bytes())
    dynamics = Dynamics(**{name: fields[name] for name in Dynamics.__dataclass_fields__})
    method, duration = getattr(Propagator(dynamics, sigma), what), np.full(1, len(pulse))
    work = partial(method, pulse[None], duration, normals, len(normals))
    mean = work()[0].mean()
    print(timed(work, len(normals))(), mean, flush=True)
