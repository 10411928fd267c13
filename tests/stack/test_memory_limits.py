"""The limits, from tables and control groups that the tests write."""

import resource

import pytest

from stokesmix.stack.memory_limits import memory_limits

NO_LIMIT = 2**63 - 4096  # as version 1 writes it
V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"
OLD, NEW = "memory.limit_in_bytes", "memory.max"


@pytest.mark.parametrize(
    ("groups", "root", "kind", "files"),
    [
        (
            "0::/job/step/task",
            "/",
            V2,
            {f"job/{NEW}": 5000, f"job/step/{NEW}": 7000, f"job/step/task/{NEW}": "max"},
        ),
        ("0::/job/step", "/", V2, {f"job/step/{NEW}": 5000, f"job/other/{NEW}": 10}),
        ("0::/", "/", V2, {NEW: 5000}),
        (
            "5:pids:/other\n4:cpu,memory:/job/step\n0::/",
            "/",
            V1,
            {f"job/{OLD}": 5000, f"job/step/{OLD}": NO_LIMIT, f"other/{OLD}": 10},
        ),
        ("4:memory:/boxes/mine", "/boxes/mine", V1, {OLD: 5000, f"../{OLD}": 10}),
    ],
    ids=["v2 ancestor", "v2 own", "v2 container", "v1 ancestor", "v1 container"],
)
def test_the_least_limit_of_a_control_group_and_its_ancestors_is_found(
    tmp_path, groups, root, kind, files
):
    mount = tmp_path / "control groups"
    mount.mkdir()
    for name, size in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(f"{size}\n")
    place = str(mount).replace(" ", r"\040")
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(
        f"20 1 8:1 / {tmp_path} rw - ext4 disk rw\n30 20 0:9 {root} {place} rw shared:4 - {kind}\n"
    )
    least = min(memory_limits(tmp_path), key=lambda limit: limit.size)
    assert (least.size, least.is_per_process) == (5000, False)
    assert str(mount) in least.source


def test_without_control_groups_there_are_the_machine_and_the_address_space(tmp_path, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (resource.RLIM_INFINITY,) * 2)
    (machine,) = memory_limits(tmp_path)
    assert 1e8 < machine.size < 1e15
    monkeypatch.setattr(resource, "getrlimit", lambda _: (5000, resource.RLIM_INFINITY))
    _, own = memory_limits(tmp_path)
    assert (own.size, own.is_per_process) == (5000, True)
