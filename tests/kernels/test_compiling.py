import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from napari_gaborframes._kernels.compiling import compiling
from napari_gaborframes._kernels.proximal import residual_step
compiling.listeners.add(tell := lambda: print(compiling.is_on))
residual_step(*np.ones((4, 8), np.float32), 0.5)
"""


def test_only_the_first_process_reports_compiling(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, text=True).split()
        for _ in range(2)
    )
    assert (first, second) == (["True", "False"], [])
