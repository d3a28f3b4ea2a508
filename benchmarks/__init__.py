"""Measurements of rimsweep's speed and quality, beside other libraries and published results.

scripts/benchmark runs `speed.py`, and scripts/quality runs `quality.py`. Most other modules print
the tables of one part of these. A peer is other code that does the same work.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
