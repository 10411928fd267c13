import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from stokesmix.common import InputError
from stokesmix.results.storage.array_cache import load_arrays, store_arrays
from stokesmix.results.storage.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from stokesmix.results.storage.hdf5 import read_hdf5, write_hdf5
from stokesmix.search.records import Iterate, Run


def bits(value):
    if isinstance(value, Checkpoint | Run | Iterate):
        return bits(vars(value))
    if isinstance(value, dict):
        return [(key, bits(item)) for key, item in value.items()]
    if isinstance(value, tuple):
        return [bits(item) for item in value]
    if isinstance(value, np.ndarray | float):
        return np.shape(value), np.asarray(value).tobytes()
    return type(value), value


def truncate(path):
    path.write_bytes(path.read_bytes()[:-200])


def flip_a_bit(path):
    path.write_bytes(path.read_bytes().replace(b"the case", b"the casd"))


def write_foreign(path):
    with h5py.File(path, "w") as file:
        file["mesh"] = [1, 2, 3]


HARMS = [
    (truncate, "truncated"),
    (lambda path: path.write_bytes(b""), "truncated"),
    (flip_a_bit, "damaged"),
    (lambda path: path.write_text("some other text"), "not an HDF5 file"),
    (write_foreign, "foreign"),
    (lambda path: write_hdf5(path, "fields", {}), "foreign"),
]


def test_every_field_comes_back_bit_for_bit(folder, make_run):
    random = np.random.default_rng(0)
    odd = replace(
        make_run(5).latest,
        cost=np.inf,
        residual=np.nan,
        step_length=-0.0,
        measures={"θ": 5e-324, "a": 1 / 3},
        memory={
            "pairs/s": random.normal(size=(4, 3)).T,
            "origin": np.array(2.5),
            "none yet": np.empty((0, 4)),
        },
    )
    runs = (
        make_run(None, status="waiting"),
        replace(make_run(5, round=2, start=499, method="lbfgs", status="stalled"), latest=odd),
        make_run(3, method="cg", origin=0.1),
    )
    for checkpoint in (Checkpoint("scalar: sin(2*π*y)\r\n", runs), Checkpoint("", ())):
        write_checkpoint(folder, checkpoint)
        stored, warning = read_checkpoint(folder.path)
        assert bits(stored) == bits(checkpoint)
        assert warning is None


def test_a_checkpoint_of_format_1_still_opens(folder):
    shutil.copy(
        Path(__file__).parent / "data/checkpoint-format-1.h5", folder.path / "checkpoint.h5"
    )
    latest = Iterate(
        iteration=7,
        coefficients=np.array([12.5, -1 / 3]),
        cost=0.031196,
        gradient=np.array([1e-4, -2e-4]),
        residual=2.5e-4,
        step_length=0.125,
        cost_evaluations=31,
        gradient_evaluations=8,
        measures={"mix_norm": 0.24, "g_norm": 22.0, "measure": 0.24},
        memory={"direction": np.array([-1.0, 2.0])},
    )
    runs = (
        Run(0, 0, "cg", np.array([15.0, 15.0]), "running", 2, latest, ancestors=(0,)),
        Run(0, 1, "sd", np.array([-3.0, 4.0]), ancestors=(1,)),
    )
    expected = Checkpoint("control:\n  modes: [1]\n  segments: 2\n", runs)
    assert bits(read_checkpoint(folder.path)[0]) == bits(expected)


def test_a_folder_without_a_checkpoint_gives_none(folder):
    assert read_checkpoint(folder.path) == (None, None)


@pytest.mark.parametrize(("harm", "cause"), [*HARMS, (Path.unlink, "missing")])
def test_the_previous_checkpoint_stands_in_and_is_not_displaced(folder, harm, cause):
    path = folder.path / "checkpoint.h5"
    write_checkpoint(folder, Checkpoint("good", ()))
    for _ in range(2):
        write_checkpoint(folder, Checkpoint("the case", ()))
        harm(path)
        checkpoint, warning = read_checkpoint(folder.path)
        assert checkpoint.case_text == "good"
        assert str(path) in warning
        assert cause in warning.removeprefix(str(path))


@pytest.mark.parametrize(("harm", "cause"), HARMS)
def test_with_no_sound_checkpoint_the_error_names_cause_and_fix(folder, harm, cause):
    write_checkpoint(folder, Checkpoint("the case", ()))
    harm(folder.path / "checkpoint.h5")
    with pytest.raises(InputError, match=rf"checkpoint\.h5 is .*{cause}.*remove checkpoint\.h5"):
        read_checkpoint(folder.path)


def test_a_newer_format_is_refused_rather_than_passed_over(folder):
    for _ in range(2):
        write_checkpoint(folder, Checkpoint("", ()))
    with h5py.File(folder.path / "checkpoint.h5", "r+") as file:
        file.attrs["format"] = 2
    with pytest.raises(InputError, match=r"has format 2.*newer"):
        read_checkpoint(folder.path)


def test_damage_anywhere_never_gives_wrong_values(folder, make_run):
    checkpoint = Checkpoint("the case", (make_run(1), make_run(2, start=1)))
    write_checkpoint(folder, checkpoint)
    path = folder.path / "checkpoint.h5"
    sound = path.read_bytes()
    refused = 0
    for place in range(0, len(sound), 53):
        damaged = bytearray(sound)
        damaged[place] ^= 0x10
        path.write_bytes(damaged)
        try:
            assert bits(read_checkpoint(folder.path)[0]) == bits(checkpoint)
        except InputError:
            refused += 1
    assert refused > 20


def test_data_that_a_crash_left_blank_is_noticed(tmp_path):
    path = tmp_path / "file.h5"
    write_hdf5(path, "basis", {"ones": np.ones(8)})
    with h5py.File(path) as file:
        chunk = file["ones"].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset)
        file.write(bytes(chunk.size))
    with pytest.raises(InputError, match="damaged"):
        read_hdf5(path, "basis")


def test_arrays_come_back_under_an_equal_key_only(folder):
    arrays = {"key": np.arange(6.0).reshape(2, 3), "1/scale": np.array(0.1), "none": np.empty(0)}
    store_arrays(folder.path, {"mode": "cos1", "time": 1.0, "h": np.float64(0.1)}, arrays)
    stored = load_arrays(folder.path, {"h": 0.1, "time": 1, "mode": "cos1"})
    assert sorted(bits(stored)) == sorted(bits(arrays))
    assert load_arrays(folder.path, {"h": np.nextafter(0.1, 1), "time": 1, "mode": "cos1"}) is None


def test_a_misplaced_or_damaged_array_file_counts_as_absent(folder):
    store_arrays(folder.path, {"h": 1}, {"a": np.ones(3)})
    (first,) = (folder.path / "basis").iterdir()
    store_arrays(folder.path, {"h": 2}, {"a": np.zeros(3)})
    (second,) = set((folder.path / "basis").iterdir()) - {first}
    shutil.copy(first, second)
    truncate(first)
    assert load_arrays(folder.path, {"h": 1}) is None
    assert load_arrays(folder.path, {"h": 2}) is None
