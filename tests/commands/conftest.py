import pytest

from tests.commands.program import SHORT_CASE, run


@pytest.fixture(scope="session")
def case_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "mélange rapide.yml"
    path.write_text(SHORT_CASE)
    return path


@pytest.fixture(scope="session")
def uninterrupted(case_file, tmp_path_factory):
    """The folder and the output of the short job on two ranks. Tests must not change the folder."""
    folder = tmp_path_factory.mktemp("jobs") / "résultats 1"
    out, err = run(case_file, "--output", folder, "-tao_converged_reason", ranks=2)
    return folder, out, err
