"""Benchmarks, and the paper's experiments. Everything runs on one thread, the peers included."""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
