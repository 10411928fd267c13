"""Another Firedrake than the tested one is named, or refused if it cannot work."""

import sys

import numpy as np
import pytest

import stokesmix
from stokesmix.stack.loading import load_firedrake
from tests.commands.program import messages, run

LATER = "from importlib import metadata\nmetadata.version = lambda name: '2027.4.0'\n"


def test_an_untested_firedrake_is_named_once():
    _, err = run("--check", ranks=2, prelude=LATER)
    (warning,) = messages(err)
    assert "warning: Firedrake 2027.4.0 has not been tested" in warning


@pytest.mark.parametrize("command", ["optimize", "reproduce"])
def test_a_firedrake_on_pyop3_is_refused_before_a_folder_is_made(command, tmp_path):
    _, err = run(command, prelude=LATER + "sys.modules['pyop2'] = None", cwd=tmp_path, expected=2)
    (message,) = err.splitlines()
    assert "Firedrake 2027.4.0 has no PyOP2" in message
    assert not any(tmp_path.iterdir())


def test_a_script_is_refused_too(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyop2", None)
    with pytest.raises(stokesmix.InputError, match="has no PyOP2"):
        stokesmix.Objective(stokesmix.build_case())


def test_a_complex_firedrake_is_refused(monkeypatch):
    monkeypatch.setattr("petsc4py.PETSc.ScalarType", np.complex128)
    with pytest.raises(stokesmix.InputError, match="lacks real numbers"):
        load_firedrake()


def test_a_firedrake_that_has_lost_an_internal_is_refused(monkeypatch):
    monkeypatch.delitem(sys.modules, "stokesmix.stack.internals")
    monkeypatch.delattr(sys.modules["firedrake.mesh"], "plex_from_cell_list")
    with pytest.raises(stokesmix.InputError, match=r"lacks .*plex_from_cell_list"):
        load_firedrake()
