"""Cases that are not an even disk: a slow chamber, small cells, diffusion, inertia, a channel."""

from collections.abc import Iterator
from dataclasses import replace

from stokesmix.case import Numerics
from stokesmix.common import SHIPPED
from stokesmix.studies.benchmark.output import Reading
from stokesmix.studies.benchmark.plain_firedrake import DEGREE
from stokesmix.studies.benchmark.timed_case import (
    GRADED,
    SLOW_CHAMBER,
    Timer,
    path_for,
    problem_at,
    take_turns,
    warm_up,
    with_inertia,
)
from stokesmix.studies.catalogue import CASES

_DIFFUSIVITIES = "1e-3", "1e-2"


def users_cases(numerics: Numerics) -> Iterator[Reading]:
    size = numerics.mesh_sizes[0]
    disk = Timer.on_one_core(problem_at(numerics, size, DEGREE))
    name = f"One cost of the slow chamber over the disk's, h = {size:g}"
    yield _ratio(name, Timer.of_case(SLOW_CHAMBER), disk)

    discrete = problem_at(numerics, size, 4)
    timers = (Timer.on_one_core(each) for each in (with_inertia(discrete), discrete))
    yield _ratio(f"One cost with inertia over one without, h = {size:g}, degree 4", *timers)

    yield _graded_over_even("One cost on a graded mesh over one on the even mesh")
    yield _graded_over_even(
        f"One cost on a graded mesh over the even one at diffusivity {_DIFFUSIVITIES[0]}",
        f"physics.diffusivity={_DIFFUSIVITIES[0]}",
    )

    control = path_for("control.coefficients", CASES / "optima/annulus.json")
    mesh = "numerics={mesh_sizes: 0.08, degree: 3}"
    sharp, *diffusing = (
        Timer.of_case(CASES / "annulus.yml", control, mesh, f"physics.diffusivity={diffusivity}")
        for diffusivity in (0, *_DIFFUSIVITIES)
    )
    for diffusivity, timer in zip(_DIFFUSIVITIES, diffusing, strict=True):
        yield _ratio(f"One cost of the annulus at diffusivity {diffusivity} over 0", timer, sharp)

    control = path_for("control.coefficients", CASES / "optima/ring-mixer.csv")
    tolerance = "numerics.state_tolerance=1e-6"
    ring = Timer.of_case(CASES / "ring-mixer.yml", control, tolerance, with_gradient=True)
    warm_up([ring])
    ring()
    (work,) = ring.samples
    details = f"{work.transport_solves} periods of {work.stages} stages, {work.dofs} unknowns"
    yield Reading("Cost and gradient of the ring mixer", ring.gradient_seconds, "s", details)


def _graded_over_even(name: str, *overrides: str) -> Reading:
    cavity = path_for("domain.mesh", SHIPPED / "meshes/cavity.geo")
    graded, even = Timer.of_case(GRADED, *overrides), Timer.of_case(GRADED, *overrides, cavity)
    reading = _ratio(name, graded, even)
    difference = f"the measure differs by {abs(graded.measure / even.measure - 1):.0e}"
    return replace(reading, details=f"{reading.details}; {difference}")


def _ratio(name: str, timer: Timer, base: Timer) -> Reading:
    warm_up([timer, base])
    for _ in range(5):
        take_turns([timer, base])
    details = f"{timer.seconds:.3g} s against {base.seconds:.3g} s"
    return Reading(name, timer.seconds / base.seconds, "times", details)
