import threading
import time

import pytest

from napari_gaborframes._arrays.jobs import running


@pytest.mark.parametrize(("workers", "length"), [(2, 16), (2, 101), (5, 43), (3, 500)])
def test_stretches_cover_the_range_whatever_the_paces(workers, length):
    main = threading.current_thread()

    def work(start, stop):
        stretches.append((start, stop))
        time.sleep(0.005 * (threading.current_thread() is main))

    with running(workers) as job:
        for _ in range(5):
            stretches = []
            job.share_out(work, length, 8)
            assert [i for ends in sorted(stretches) for i in range(*ends)] == list(range(length))
            assert min(stop - start for start, stop in stretches) >= 8
