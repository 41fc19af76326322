"""Times SurPyval's power-law fit. It runs in the peers' environment.

Each request names a file of arrays. Each answer is the fit's CPU seconds, its scale and its shape.
"""

import sys
from importlib.metadata import version
from time import process_time

import numpy as np
from surpyval.recurrent import CrowAMSAA

if __name__ == "__main__":
    print(version("surpyval"), flush=True)
    for line in sys.stdin:
        with np.load(line.rstrip("\n")) as rows:
            time, unit, censored = rows["time"], rows["unit"], (~rows["failed"]).astype(int)
        began = process_time()
        scale, shape = CrowAMSAA.fit(time, unit, censored).params
        print(process_time() - began, scale, shape, flush=True)
