"""Which route `make setup` takes, on a machine that is made of a few programs."""

import shutil
import subprocess

import pytest

from tests.commands.program import ROOT

BASICS = "bash cat cut dirname env flock grep mkdir nproc rm sed sha256sum tail uname"
DEBIAN = {"dpkg-query": "exit 1", "apt-get": "exit 1", "python3": "true"}
USER = {"id": "echo 1000", "sudo": "exit 1"}


def set_up(folder, programs, *arguments):
    """The programs that would install something fail, which shows that they were called."""
    shutil.copytree(ROOT / "install", folder / "install")
    shutil.copy(ROOT / "environment.yml", folder)
    (path := folder / "bin").mkdir()
    for name in BASICS.split():
        (path / name).symlink_to(shutil.which(name))
    for name, body in programs.items():
        (path / name).write_text(f"#!/bin/sh\n{body}\n")
        (path / name).chmod(0o755)
    environment = {"PATH": str(path), "HOME": str(folder)}
    command = [folder / "install/stack.sh", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    return done.stdout + done.stderr


@pytest.mark.parametrize("name", ["conda", "mamba", "micromamba"])
@pytest.mark.parametrize("machine", [USER, USER | DEBIAN], ids=["other", "debian"])
def test_a_user_with_no_root_gets_conda(name, machine, tmp_path):
    said = set_up(tmp_path, machine | {name: f'echo "{name} was asked to $1 $2"; exit 1'})
    assert f"{name} was asked to create --yes" in said


@pytest.mark.parametrize(("asked", "expected"), [((), "dpkg"), (("conda",), "conda")])
def test_root_on_debian_gets_apt_unless_it_asks_for_conda(asked, expected, tmp_path):
    installers = {name: f"echo {name} was called; exit 1" for name in ("dpkg", "conda")}
    said = set_up(tmp_path, DEBIAN | installers | {"id": "echo 0"}, *asked)
    assert f"{expected} was called" in said


@pytest.mark.parametrize(
    ("machine", "need"), [(USER, "Debian or Ubuntu"), (USER | DEBIAN, "root, to run: apt-get")]
)
def test_with_neither_route_two_lines_say_what_to_install(machine, need, tmp_path):
    first, second = set_up(tmp_path, machine).splitlines()
    assert "micromamba, mamba or conda" in first
    assert need in second
