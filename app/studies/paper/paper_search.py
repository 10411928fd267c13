"""The paper's search as the two studies of optima run it."""

from app.studies.lab import Lab, Search


def search_for(lab: Lab, file: str, name: str, control: str, iterations: int) -> Search:
    """Unless the effort is full, it has `iterations` on the first mesh and leaves out the last."""
    lighter: tuple[str, ...] = (
        "search={gradient: adjoint, relative_slope_tolerance: 1e-3}",
        f"search.max_iterations=[{iterations}, 2]",
        "numerics.mesh_sizes=[0.1, 0.05]",
    )
    if lab.effort == "smoke":
        lighter += ("numerics.mesh_sizes=0.1", "search.methods=sd")
    return lab.search(name, lab.case(file, f"control={control}", lighter=lighter))


def limits_note(lab: Lab, iterations: int) -> list[str]:
    note = (
        f"Each search has five starts and both methods, but the exact adjoint, and at most "
        f"{iterations} iterations at h = 0.1 and 2 at h = 0.05, where the paper allows 10,000 on "
        "three meshes. Its result is then evaluated at h = 0.025. The starts are not the paper's."
    )
    return lab.pick(smoke=[], default=[note], full=["The random starts are not the paper's."])
