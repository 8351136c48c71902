"""The width of the vectors, which differs between machines."""

import os
import re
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
    files = ["test_fused_gabor.py", "test_learned_pass.py", "test_fourier.py", "test_groups.py"]
    tests = [*(HERE / name for name in files), "-k", "False or richardson"]
    run = subprocess.run(
        [sys.executable, "-c", script, "-q", "-p", "no:cacheprovider", *tests],
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr


FOR_ARM = """
import numba
from llvmlite import binding
from napari_gaborframes._kernels.network import apply_layer

options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
layer = numba.njit("void(f4[:, :, ::1], f4[::1], f4[::1])", **options)(apply_layer.py_func)
module = binding.parse_assembly(layer.inspect_llvm(layer.signatures[0]))
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
arm = binding.Target.from_triple("aarch64-linux-gnu").create_target_machine(opt=3)
module.triple, module.data_layout = arm.triple, str(arm.target_data)
print(arm.emit_assembly(module))
"""


def test_layers_become_vector_code_on_arm():
    """A vector is two of its 32 registers, so a layer's sums stay in half of them."""
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    run = subprocess.run([sys.executable, "-c", FOR_ARM], env=generic, capture_output=True)
    if b"No available targets" in run.stderr:
        pytest.skip("this LLVM cannot compile for ARM")
    assert len(re.findall(rb"fmla\s+v\d+\.4s", run.stdout)) >= 16, run.stderr
    assert not re.search(rb"\b(fmadd|fmul)\s+s\d", run.stdout)
