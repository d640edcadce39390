"""True signals for drawing training pictures: PTB-XL folds 1 to 8 and Chapman's training fold."""

import numpy as np
from scipy import signal

from ecgbridge.sdk import Floats
from lab.signals import records

SMOOTH_RECORDS = 1500  # records at 100 Hz stand for cardiographs that print through a 40 Hz filter


def training_records() -> Floats:
    """(records, 12 leads, 5000 samples) in mV. The sharp records count twice."""
    sharp = [record.samples_mv.T for record in records()]
    coarse = [record.samples_mv.T for record in records(sources=("ptbxl100",))[::11][:SMOOTH_RECORDS]]
    smooth = signal.resample_poly(np.array(coarse), 5, 1, axis=2, padtype="line")
    return np.concatenate([sharp, sharp, smooth], dtype=np.float32)
