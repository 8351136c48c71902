"""What the operating system allows."""

from napari_gaborframes._arrays import memory
from napari_gaborframes._arrays.drafts import drafting


def test_each_control_group_above_a_job_limits_it(tmp_path, monkeypatch):
    files = {
        "own": "0::/slurm/job/step\n4:memory:/old/job\n",
        "slurm/job/step/memory.max": "max",
        "slurm/job/memory.max": "3000",
        "slurm/memory.max": "9000",
        "other/memory.max": "1",
        "slurm/job/cpu.max": "200 100",
        "slurm/cpu.max": "300 300",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "CGROUP", tmp_path)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "own")
    assert (memory.free_memory(), memory.cgroup_numbers("cpu.max")) == (3000, [300, 300])
    (tmp_path / "memory/old").mkdir(parents=True)
    (tmp_path / "memory/old/memory.limit_in_bytes").write_text("2000")
    assert memory.free_memory() == 2000


def test_a_draft_lies_in_no_private_folder(tmp_path):
    """On Windows, it would stay private when it is moved."""
    (tmp_path / "plain").mkdir()
    with drafting(tmp_path / "a") as draft:
        modes = {folder.stat().st_mode for folder in draft.parents[:2]}
        draft.touch()
    assert modes == {(tmp_path / "plain").stat().st_mode}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "plain"]
