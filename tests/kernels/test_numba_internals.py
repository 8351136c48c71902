"""A failure here names the private part of numba that has moved."""

import subprocess
import sys
from operator import attrgetter

import numba
import pytest
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target

OPTIONS = ["_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"]
HELPERS = ["alloca_once_value", "for_range"]


@pytest.mark.parametrize("option", OPTIONS)
def test_option_exists(option):
    assert hasattr(cpu_target.options, option)


@pytest.mark.parametrize("name", HELPERS)
def test_helper_exists(name):
    assert callable(attrgetter(f"core.cgutils.{name}")(numba))


@pytest.mark.parametrize(
    "name",
    [
        "add_ir_module",
        "_optimize_functions",
        "_optimize_final_module",
        "_get_module_for_linking",
        "_ensure_finalized",
    ],
)
def test_a_library_has_the_steps_that_are_replaced(name):
    assert callable(getattr(JITCodeLibrary, name))


@pytest.mark.parametrize("name", ["_load_overload", "_guard_against_spurious_io_errors"])
def test_a_cache_has_the_steps_that_are_borrowed(name):
    assert callable(getattr(FunctionCache, name))


def test_a_later_process_does_not_load_the_compiler():
    script = (
        "import sys, numpy, napari_gaborframes as gf;"
        "print(gf.denoise(numpy.eye(40), 0.1).sum(), 'numba.np.linalg' in sys.modules)"
    )
    first, later = (subprocess.check_output([sys.executable, "-c", script]).split() for _ in "12")
    assert later == [first[0], b"False"]


def test_the_key_of_the_cache_ends_in_the_features():
    *_, features = cpu_target.target_context.codegen().magic_tuple()
    assert all(feature[0] in "+-" for feature in features.split(",") if feature)


def test_this_list_is_whole():
    from napari_gaborframes._kernels import numba_internals as internals

    assert [*internals.NO_REFERENCE_COUNTS, *internals.ONLY_LINKED] == [*OPTIONS, "pipeline_class"]
    borrowed = [n for n in internals.__all__ if getattr(numba.core.cgutils, n, None)]
    assert borrowed == HELPERS
