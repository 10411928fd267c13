import numpy as np

from tests.problems import carry, serial_mesh


def test_a_trajectorys_memory_is_reused_only_once_no_view_of_it_is_left(monkeypatch):
    monkeypatch.setattr("stokesmix.transport.kernel.memory._WORTH_REUSING", 0)
    transport, trajectory = carry(serial_mesh(0.3), 2)
    arguments = trajectory.values(0), trajectory.stream_function, trajectory.schedule
    view, expected = trajectory.states[-1], trajectory.values()
    address = trajectory.states.ctypes.data
    del trajectory
    second = transport.forward(*arguments)
    assert not np.shares_memory(second.states, view)
    del view
    third = transport.forward(*arguments)
    assert third.states.ctypes.data == address
    assert third.values().tolist() == second.values().tolist() == expected.tolist()
