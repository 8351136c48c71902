import dask.array as da
import numpy as np
import zarr

from napari_gaborframes._arrays.dask_internals import store_behind


def test_dask_still_names_the_store_behind_an_array_original():
    stored = zarr.array(np.ones((4, 4)), chunks=(2, 2))
    assert store_behind(da.from_zarr(stored)) is stored
    assert store_behind(da.from_zarr(stored) + 1) is None
