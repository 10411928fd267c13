import platform
from pathlib import Path

import pytest

from stokesmix.transport.kernel import library
from tests.problems import carry, relative_difference, serial_mesh

CPU_INFO = Path("/proc/cpuinfo")
HAS_AVX2 = CPU_INFO.exists() and " avx2 " in CPU_INFO.read_text()

# Flags, and the lanes that they give. The compiler emulates vectors that the processor lacks.
BUILDS = [(f"-DVECTOR_BYTES={8 * lanes} -Wno-psabi", lanes) for lanes in (2, 8)]
if platform.machine() == "x86_64":
    BUILDS += [("-march=x86-64", 2)] + [("-march=x86-64 -mavx2 -mfma", 4)] * HAS_AVX2


@pytest.mark.parametrize(("flags", "lanes"), BUILDS)
def test_every_vector_width_gives_the_same_scalar_and_sensitivity(flags, lanes, monkeypatch):
    def results():
        transport, trajectory = carry(serial_mesh(0.3), 2)
        final = trajectory.values()
        return trajectory.states.shape[-1], final, transport.backward(trajectory, final)

    _, scalar, sensitivity = results()
    monkeypatch.setenv(library.FLAGS_VARIABLE, flags)
    width, other_scalar, other_sensitivity = results()
    assert width == lanes
    assert relative_difference(other_scalar, scalar) < 1e-12
    assert relative_difference(other_sensitivity, sensitivity) < 1e-11
