"""The searches of the two studies of optima: the paper's where it takes minutes, or a plan."""

from stokesmix.studies.lab import Lab, Search

BY_THE_PAPER, BY_A_PLAN = "the paper's method", "a standard plan"


def _as_the_paper(lab: Lab, file: str, name: str, control: str, iterations: int) -> Search:
    """Unless the effort is full, it has `iterations` on the first mesh and leaves out the last."""
    lighter: tuple[str, ...] = (
        "search={gradient: adjoint, relative_slope_tolerance: 1e-3}",
        f"search.max_iterations=[{iterations}, 2]",
        "numerics.mesh_sizes=[0.1, 0.05]",
    )
    if lab.effort == "smoke":
        lighter += ("numerics.mesh_sizes=0.1", "search.methods=sd")
    return lab.search(name, lab.case(file, f"control={control}", lighter=lighter))


def search_for(
    lab: Lab, file: str, name: str, control: str, segments: int, iterations: int
) -> tuple[Search, str]:
    """And how it searched. With more segments than one, minutes are too few for the paper's."""
    if segments == 1 or lab.effort == "full":
        return _as_the_paper(lab, file, name, control, iterations), BY_THE_PAPER
    return lab.search(f"{name}-planned", lab.planned_case(f"control={control}")), BY_A_PLAN


def limits_note(lab: Lab, iterations: int) -> list[str]:
    note = (
        "The paper's method has five starts of our own, `sd` and `cg`, but the exact adjoint, and "
        f"at most {iterations} iterations at h = 0.1 and 2 at h = 0.05, where the paper allows "
        "10,000 on three meshes. Every result is evaluated at h = 0.025 and degree 2, as the "
        "paper's are."
    )
    return lab.pick(smoke=[], default=[note], full=["The random starts are not the paper's."])
