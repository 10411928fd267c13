"""The benchmark: the product beside plain Firedrake, as ratios from one run.

The two sides of a ratio take turns, so that a machine whose speed drifts treats them alike.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from statistics import fmean

from mpi4py import MPI

from stokesmix.case import Numerics
from stokesmix.inputs.limits import MAX_DEGREE, MAX_DISK_MESH_SIZE
from stokesmix.stack.processor import processor_field
from stokesmix.studies.benchmark import chips, roofline, subprocesses
from stokesmix.studies.benchmark.channel_jobs import channel_jobs
from stokesmix.studies.benchmark.output import Reading, Trial
from stokesmix.studies.benchmark.plain_firedrake import DEGREE, PlainFiredrake
from stokesmix.studies.benchmark.timed_case import (
    CONTROL,
    GRADED,
    Timer,
    cost_error,
    last_level,
    problem_at,
    take_turns,
    warm_up,
)
from stokesmix.studies.benchmark.to_accuracy import to_accuracy
from stokesmix.studies.benchmark.users_cases import users_cases
from stokesmix.transport.kernel.library import FLAGS_VARIABLE

_EARLY_SIZE = 0.2
_SLOW_ENOUGH = 0.5  # seconds: past this, a degree's finer meshes are left out
_BUILDS = {"AVX2 only": "-march=x86-64 -mavx2 -mfma", "no vector extension": "-march=x86-64"}


def benchmark(numerics: Numerics) -> Iterator[Reading | Trial]:
    """Yields the results as they come. The first and last mesh sizes are `coarse` and `fine`."""
    yield from _errors_and_times(numerics)
    yield from _beside_plain(numerics)
    yield from to_accuracy(numerics)
    yield from _early_gradients(numerics)
    yield from users_cases(numerics)
    yield chips.beside_prisms(numerics.mesh_sizes[0])
    yield from _in_other_processes(numerics)
    if numerics == Numerics():  # They have their own, and would fill a shorter run.
        yield from channel_jobs()
    if numerics.backend == "kernel":
        yield from _whole_stages(numerics)
        yield from chips.stages_in_layers(numerics.mesh_sizes[-1])
        yield from _other_builds(numerics)


def _errors_and_times(numerics: Numerics) -> Iterator[Trial]:
    between = (round(factor * numerics.mesh_sizes[0], 6) for factor in (2, 1.4, 1.2, 0.7))
    finest = numerics.mesh_sizes[-1]
    sizes = {
        *numerics.mesh_sizes,
        *(size for size in between if finest < size <= MAX_DISK_MESH_SIZE),
    }
    for degree in range(1, MAX_DEGREE + 1):
        for size in sorted(sizes, reverse=True):
            timer = Timer.on_one_core(problem_at(numerics, size, degree))
            while len(timer.samples) < 5 and (
                not timer.samples or timer.seconds * len(timer.samples) < _SLOW_ENOUGH
            ):
                timer()
            yield Trial("stokesmix", degree, size, cost_error(timer.measure), timer.seconds)
            if timer.seconds > _SLOW_ENOUGH:
                break


def _beside_plain(numerics: Numerics) -> Iterator[Reading | Trial]:
    for size in sorted(set(numerics.mesh_sizes), reverse=True):
        discrete = problem_at(numerics, size, DEGREE)
        timers = [Timer.on_one_core(discrete, with_gradient=each) for each in (False, True)]
        warm_up(timers)
        plain = PlainFiredrake(discrete).evaluate(CONTROL, partial(take_turns, timers))
        ours, error = timers[0], cost_error(plain.measure)
        yield Trial("plain Firedrake", DEGREE, size, error, plain.seconds)

        work = ours.samples[0]
        details = (
            f"{ours.seconds:.3g} s against {plain.seconds:.3g} s; {work.stages} stages against "
            f"{plain.stages}; {ours.nanoseconds:.2g} ns per unknown and stage against "
            f"{1e9 * plain.seconds / plain.stages / work.dofs:.0f}"
        )
        name = f"One cost at h = {size:g}, plain Firedrake over ours"
        yield Reading(name, plain.seconds / ours.seconds, "times", details)
        name = f"Cost and gradient over the cost, h = {size:g}"
        yield Reading(name, timers[1].gradient_seconds / ours.seconds, "times")


def _early_gradients(numerics: Numerics) -> Iterator[Reading]:
    """On the first two levels of the disk's plans."""
    for degree, interval in (2, 0.05), (4, 0.03):
        early = numerics.model_copy(update={"storage_interval": interval})
        cost = problem_at(early, _EARLY_SIZE, degree, "single").cost_on(MPI.COMM_SELF)
        alone, both = timers = [Timer(cost, CONTROL, each) for each in (False, True)]
        warm_up(timers)
        while sum(each.forward_seconds for each in alone.samples) < _SLOW_ENOUGH:
            take_turns(timers)
        name = f"Cost and gradient over the cost, a plan's h = {_EARLY_SIZE:g} and degree {degree}"
        yield Reading(name, both.gradient_seconds / alone.seconds, "times")


def _in_other_processes(numerics: Numerics) -> Iterator[Reading]:
    size = numerics.mesh_sizes[-1]
    fine = problem_at(numerics, size, DEGREE)
    graded = last_level(GRADED, f"numerics.mesh_sizes={size / 2}")
    measurements: dict[tuple[str, str], Callable[[], float]] = {
        (f"Two ranks against two side by side, h = {size:g}", "%"): lambda: (
            100 * subprocesses.two_rank_efficiency(fine, CONTROL)
        ),
        (f"Likewise on the graded mesh, h = {size / 2:g}", "%"): lambda: (
            100 * subprocesses.two_rank_efficiency(*graded)
        ),
        ("The whole of `evaluate` over importing Firedrake", "times"): subprocesses.whole_command,
        ("The two-coefficient test on two cores, whole process", "s"): lambda: (
            subprocesses.two_coefficient_seconds(numerics)
        ),
        (f"Peak memory of a gradient, 50 coefficients, h = {size:g}", "GB"): lambda: (
            subprocesses.gradient_peak_bytes(numerics) / 1e9
        ),
        ("Peak memory of a cost of the slow chamber", "GB"): lambda: (
            subprocesses.slow_chamber_peak_bytes() / 1e9
        ),
    }
    for (name, unit), measure in measurements.items():
        try:
            yield Reading(name, measure(), unit)
        except subprocesses.NotMeasured as reason:
            yield Reading(name, None, unit, str(reason))


def _whole_stages(numerics: Numerics) -> Iterator[Reading]:
    """The kernel alone, with no cell sitting out a stage."""
    size = numerics.mesh_sizes[-1]
    timers = [roofline.StageTimer(h) for h in (size, size / 3.2)]
    turns = [[timer.nanoseconds() for timer in timers] for _ in range(11)][1:]
    small, large = map(fmean, zip(*turns, strict=True))
    details = f"{large:.2g} ns with {timers[1].cells} cells, {small:.2g} ns with {timers[0].cells}"
    name = "Time per unknown and stage with ten times the cells"
    yield Reading(name, large / small, "times", details)

    peak, (flops, moved) = roofline.peak_gflops(), roofline.stage_per_unknown(DEGREE)
    details = (
        f"{flops / small:.0f} of {peak:.0f} Gflop/s; {flops:.0f} flops and {moved:.0f} bytes "
        "per unknown and stage"
    )
    name = f"Share of the core's multiply-add peak, h = {size:g}"
    yield Reading(name, 100 * flops / small / peak, "%", details)


def _other_builds(numerics: Numerics) -> Iterator[Reading]:
    size = numerics.mesh_sizes[-1]
    discrete = problem_at(numerics, size, DEGREE)
    native = Timer.on_one_core(discrete)
    others = {"single precision": Timer.on_one_core(problem_at(numerics, size, DEGREE, "single"))}
    if "avx2" in processor_field("flags").split():
        for name, flags in _BUILDS.items():
            with _compiler_flags(flags):
                others[name] = Timer.on_one_core(discrete)
    for _ in range(3):
        take_turns([native, *others.values()])
    for name, timer in others.items():
        difference = abs(timer.measure / native.measure - 1)
        details = f"{timer.seconds:.3g} s; the mix-norm differs by {difference:.0e}"
        label = f"Speed with {name}, over the default build"
        yield Reading(label, native.seconds / timer.seconds, "times", details)


@contextmanager
def _compiler_flags(flags: str) -> Iterator[None]:
    before = os.environ.get(FLAGS_VARIABLE, "")
    os.environ[FLAGS_VARIABLE] = flags
    try:
        yield
    finally:
        os.environ[FLAGS_VARIABLE] = before
