"""The width of the vectors, which differs between machines."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from napari_gaborframes._kernels.simd import LANES

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("host", "target", "lanes"),
    [(True, {"NUMBA_CPU_NAME": "generic"}, 8), (False, {"NUMBA_CPU_FEATURES": "+avx512f"}, 16)],
)
def test_lanes_follow_the_key_of_the_cache_and_not_the_host(host, target, lanes):
    """Else unlike machines that share a cache load kernels which overrun their buffers."""
    script = (
        "from llvmlite import binding\n"
        "features = binding.get_host_cpu_features()\n"
        f"features['avx512f'] = {host}\n"
        "binding.get_host_cpu_features = lambda: features\n"
        "from napari_gaborframes._kernels.simd import LANES\n"
        "print(LANES)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | target)
    assert int(output) == lanes


def test_kernels_match_numpy_at_the_other_width(tmp_path):
    other, features = (8, []) if LANES == 16 else (16, ["+avx512f"])
    script = (
        "import sys, pytest\n"
        "from napari_gaborframes._kernels import numba_internals\n"
        f"numba_internals.target_features = lambda: {features}\n"
        "from napari_gaborframes._kernels.simd import LANES\n"
        f"assert LANES == {other}\n"
        "sys.exit(pytest.main(sys.argv[1:]))"
    )
    # LLVM splits vectors that are too wide. The cache must be another, since its key is the same.
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    settings["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    files = ["test_fused_gabor.py", "test_learned_pass.py", "test_fourier.py"]
    tests = [*(HERE / name for name in files), "-k", "False or richardson"]
    run = subprocess.run(
        [sys.executable, "-c", script, "-q", "-p", "no:cacheprovider", *tests],
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
