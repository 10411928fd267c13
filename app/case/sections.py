"""The keys of a case, their defaults and their rules.

A new key is one field here: reading, `--set`, suggestions, the dump and the restart check all
follow the fields. translation.py hands its value to the solver.
"""

import math
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SkipValidation,
    model_validator,
)

from stokesmix.case.values.basic import Listed, PerMesh, Real, Whole, Word, names, word
from stokesmix.case.values.coefficients import Row, lengths_of, read_coefficients, resampled
from stokesmix.case.values.depth import INFINITE, Depth, read_depth
from stokesmix.case.values.friction import SCALED_FRICTION, Friction, read_friction
from stokesmix.case.values.geometry import (
    Geometry,
    read_baffles,
    read_cell,
    read_fluid,
    read_geometry,
)
from stokesmix.case.values.initial_state import FLOW_KEY, SCALAR_KEY, read_flow, read_scalar
from stokesmix.case.values.inlets import read_inlets
from stokesmix.case.values.modes import built_in, read_mode
from stokesmix.case.values.points import read_outlets, read_point
from stokesmix.case.values.quantity import (
    Quantity,
    Unit,
    measured,
    read_length_unit,
    require_kind,
    si_unit,
)
from stokesmix.case.values.ranges import Range, read_bound
from stokesmix.case.values.sweep_axes import Axis, read_axis, read_interval
from stokesmix.case.values.variations import Scenario, read_over, read_parameters, read_scenarios
from stokesmix.common import Array
from stokesmix.domain.files.mesh_file import MeshFile
from stokesmix.domain.files.reading import AS_RELEASED, Point
from stokesmix.inputs import limits
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.problem.discretisation import (
    Backend,
    Flow,
    Gradient,
    Precision,
    StepRule,
    StokesSolver,
    TimeStepper,
)
from stokesmix.problem.fields import Dye
from stokesmix.problem.formula import Formula
from stokesmix.problem.modes import Bound, Mode
from stokesmix.problem.plan import Conjugacy, LineSearchName, MethodName
from stokesmix.problem.problem import Inlet, MeasureName
from stokesmix.problem.waves import WAVE_SEGMENTS

Read = BeforeValidator
Measured = PlainValidator
"""For a key that may carry a unit, which Pydantic's own floats would drop."""

PlanName = Literal["quick", "standard", "thorough", "none"]

NotNegative = Annotated[float, Field(ge=0, le=limits.MAX_MAGNITUDE), Real]
Positive = Annotated[float, Field(ge=1 / limits.MAX_MAGNITUDE, le=limits.MAX_AMPLITUDE), Real]

_VACUUM_PERMITTIVITY = 8.854187819e-12  # F/m
_PERMITTIVITY_OF_WATER = 80.2  # relative, at 20 °C

_positive_quantity = measured(1 / limits.MAX_MAGNITUDE, limits.MAX_AMPLITUDE)
_time = measured(limits.MIN_FINAL_TIME, limits.MAX_FINAL_TIME)
_frequency = measured(1 / limits.MAX_FINAL_TIME, 1 / limits.MIN_FINAL_TIME)


def period_of(frequency: object) -> float:
    rate = _frequency(frequency)
    return Quantity.of(f"{1 / rate:.15g}", si_unit("s")) if isinstance(rate, Quantity) else 1 / rate


def _modes(value: object) -> tuple[Mode, ...]:
    """A passive channel has none."""
    return (
        ()
        if isinstance(value, list | tuple) and not value
        else names(read_mode, limits.MAX_MODES)(value)
    )


def _hyphenated(value: object) -> object:
    """The names as people print them: with an accent, and with any dash or a space."""
    name = word(value)
    return (
        re.sub("[\\s_\u2010-\u2014-]+", "-", name).replace("è", "e")
        if isinstance(name, str)
        else name
    )


def _not_off(value: object) -> object:
    if word(value) in ("off", "no", "false", "none", "never"):
        raise Refusal(f"needs a number, not {describe(value)}. To turn it off, write 0.")
    return value


def _mesh_size(value: object) -> float:
    """In a case with units, it has been converted to the mesh's by now."""
    size = measured(-limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE)(value)
    require_kind(size, "m", has_units=False)
    return size


def _range(value: object) -> float | None:
    """None, in a case with units, stands for the bounds."""
    return None if value is None else measured(0, limits.MAX_AMPLITUDE)(value)


def _enough_points(points: int) -> int:
    if 0 < points < limits.MIN_VERIFICATION_POINTS:
        fix = f"Use at least {limits.MIN_VERIFICATION_POINTS:,}, or 0 to turn it off."
        raise Refusal(f"{points} points are too few to verify anything. {fix}")
    return points


MeshSize = Annotated[float, Field(gt=0, le=limits.MAX_AMPLITUDE), Read(_mesh_size)]
DepthPoints = Annotated[int, Field(ge=1, le=limits.MAX_DEPTH_POINTS), Whole]
SweepPoints = Annotated[int, Field(ge=2, le=limits.MAX_SWEEP_POINTS), Whole]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Parameters(Section):
    """Plain numbers under names of the user's choice."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _read(cls, given: Any) -> Any:
        return read_parameters(given) if isinstance(given, dict) else given


class Domain(Section):
    mesh: Annotated[Geometry, PlainValidator(lambda value: read_geometry(value))] = "disk"
    unit: Annotated[Unit | None, PlainValidator(read_length_unit)] = None
    depth: Annotated[Depth | None, PlainValidator(read_depth)] = None
    fluid: Annotated[tuple[str, ...] | None, PlainValidator(read_fluid)] = None
    baffles: Annotated[tuple[str, ...] | None, PlainValidator(read_baffles)] = None
    cell: Annotated[str | None, PlainValidator(read_cell)] = None
    inside: Annotated[Point | None, PlainValidator(read_point)] = None
    mask_unit: Annotated[Unit | None, PlainValidator(read_length_unit)] = None
    inlets: Annotated[dict[str, Inlet] | None, PlainValidator(read_inlets)] = None
    outlets: Annotated[tuple[str, ...] | None, PlainValidator(read_outlets)] = None

    @model_validator(mode="after")
    def _check_the_disk(self) -> Self:
        if self.mesh == "disk" and self.fluid == (AS_RELEASED,):
            object.__setattr__(self, "fluid", None)
        for key in ("fluid", "baffles") * (self.mesh == "disk"):
            if getattr(self, key):
                raise Refusal(
                    "the disk has no named parts. Give domain.mesh, or remove it.", (key,)
                )
        return self

    @model_validator(mode="after")
    def _check_the_mask(self) -> Self:
        for key in ("cell", "inside", "mask_unit") * (not any(e.is_mask for e in self.files)):
            if getattr(self, key):
                raise Refusal("is for a DXF or GDSII mask, and domain.mesh is none.", (key,))
        if self.mask_unit and not self.unit:
            raise Refusal("needs a case with units. Give domain.unit too.", ("mask_unit",))
        return self

    @property
    def points(self) -> dict[str, Point]:
        """Of the openings that are given by one, by their names and in the mesh's lengths."""
        return dict(self.files[0].reading.points) if self.files else {}

    @property
    def files(self) -> tuple[MeshFile, ...]:
        return () if self.mesh == "disk" else self.mesh

    @property
    def finite_depth(self) -> float | None:
        """In metres, or None for the planar model. Whatever needs the depth takes it from here."""
        return None if self.depth == INFINITE else self.depth

    @property
    def is_meshed(self) -> bool:
        """Whether it is given as ready meshes."""
        return any(file.size for file in self.files)


class Physics(Section):
    final_time: Annotated[
        float | None, Measured(lambda value: None if value is None else _time(value))
    ] = 1.0
    """None, with inlets, stands for the periodic state."""
    friction: Annotated[Friction, Measured(read_friction)] = SCALED_FRICTION
    initial_scalar: Annotated[Dye, PlainValidator(lambda value: read_scalar(value))] = Formula(
        "sin(2*pi*y)", SCALAR_KEY
    )
    initial_flow: Annotated[Formula, PlainValidator(read_flow)] = Formula("0", FLOW_KEY)
    diffusivity: Annotated[float, Measured(measured(0, limits.MAX_DIFFUSIVITY))] = 0.0
    viscosity: Annotated[float | None, Measured(_positive_quantity)] = None
    density: Annotated[float | None, Measured(_positive_quantity)] = None
    mobility: Annotated[
        float | None, Measured(measured(-limits.MAX_AMPLITUDE, limits.MAX_AMPLITUDE))
    ] = None
    zeta_potential: Annotated[
        float | None, Measured(measured(-limits.MAX_ZETA_POTENTIAL, limits.MAX_ZETA_POTENTIAL))
    ] = None
    permittivity: Annotated[float, Field(ge=1, le=limits.MAX_AMPLITUDE), Real] | None = None
    flow: PerMesh[Annotated[Flow, Read(_hyphenated)]] | None = None

    @property
    def wall_mobility(self) -> float:
        """The given one, or that of Helmholtz and Smoluchowski for the zeta potential, or 0."""
        if self.zeta_potential is None:
            return self.mobility or 0.0
        permittivity = (self.permittivity or _PERMITTIVITY_OF_WATER) * _VACUUM_PERMITTIVITY
        return -permittivity * self.zeta_potential / (self.viscosity or 1.0)

    @model_validator(mode="after")
    def _check_mobility(self) -> Self:
        if self.zeta_potential is not None and self.mobility is not None:
            problem = "stands in place of physics.mobility, and the case has both. Keep one."
            raise Refusal(problem, ("zeta_potential",), against=("mobility",))
        if self.zeta_potential is None and self.permittivity is not None:
            problem = "only turns physics.zeta_potential into a mobility. Give that, or remove it."
            raise Refusal(problem, ("permittivity",))
        return self


class Control(Section):
    modes: Annotated[tuple[Mode, ...], PlainValidator(_modes)] = (
        "1", "cos1", "sin1", "cos2", "sin2",
    )  # fmt: skip
    segments: Annotated[int, Field(ge=1, le=limits.MAX_SEGMENTS), Whole] = 10
    weight: NotNegative = 1e-6
    coefficients: SkipValidation[dict[str, Row] | None] = None
    bound: Annotated[Bound | None, Measured(read_bound)] = None
    budget: Positive | None = None
    frequency: Annotated[float | None, Measured(_frequency)] = None
    period: Annotated[float | None, Measured(_time)] = None
    """The given one, or that of the frequency."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, self.modes))

    @property
    def waves(self) -> tuple[str, ...]:
        """The built-in modes."""
        return tuple(mode for mode in self.modes if isinstance(mode, str))

    def array(self) -> Array | None:
        """The coefficients with shape (modes, segments). Modes that they leave out are zero.

        If they have fewer segments, each new one gets their mean over its time.
        """
        if not self.modes:
            return np.zeros((0, self.segments))
        if self.coefficients is None:
            return None
        rows = (self.coefficients.get(name, (0.0,)) for name in self.names)
        return np.array([resampled(row, self.segments) for row in rows])

    def table(self, values: Array) -> dict[str, list[float]]:
        """The reverse of `array`. Flat values run through the segments of each mode in turn."""
        rows = np.asarray(values, dtype=float).reshape(len(self.modes), self.segments)
        if np.ndim(values) > 1 and np.shape(values) != rows.shape:
            raise ValueError(f"expected the shape {rows.shape}, not {np.shape(values)}")
        return {name: row.tolist() for name, row in zip(self.names, rows, strict=True)}

    @model_validator(mode="before")
    @classmethod
    def _take_period_from_frequency(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("frequency") is None:
            return given
        if given.get("period") is not None:
            problem = "stands in place of control.period, and the case has both. Keep one."
            raise Refusal(problem, ("frequency",), against=("period",))
        try:
            return given | {"period": period_of(given["frequency"])}
        except Refusal as refusal:
            raise Refusal(str(refusal), ("frequency",)) from None

    @model_validator(mode="before")
    @classmethod
    def _take_shape_from_coefficients(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("coefficients") is None:
            return given
        try:
            table = read_coefficients(given["coefficients"])
            modes = given["modes"] if "modes" in given else tuple(map(built_in, table))
        except Refusal as refusal:
            raise Refusal(str(refusal), ("coefficients", *refusal.key)) from None
        segments = max(lengths := lengths_of(table), default=1)
        if len(lengths) < len(table):
            segments *= math.ceil(WAVE_SEGMENTS / segments)
        shape = {"modes": modes, "segments": segments} if table else {}
        return shape | given | {"coefficients": table}

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        for name, row in (self.coefficients or {}).items():
            if name not in self.names:
                problem = f"the mode {name} is not in control.modes. Add it there, or remove it."
                raise Refusal(problem, ("coefficients",), against=("modes",))
            if isinstance(row, tuple) and len(row) > self.segments:
                raise Refusal(
                    f"has {len(row)} value(s) per mode, but control.segments is {self.segments}. "
                    f"Give one value per segment, or set control.segments to {len(row)} or more.",
                    ("coefficients",),
                    against=("segments",),
                )
        if len(self.modes) * self.segments > limits.MAX_COEFFICIENTS:
            raise Refusal(
                f"{self.segments} segments of {len(self.modes)} modes are more than the limit of "
                f"{limits.MAX_COEFFICIENTS:,} coefficients. Use fewer of either.",
                ("segments",),
                against=("modes",),
            )
        return self


class Objective(Section):
    measure: Annotated[MeasureName, Read(_hyphenated)] = "mix-norm"
    length: Annotated[float | None, Measured(_positive_quantity)] = None
    scenarios: Annotated[tuple[Scenario, ...] | None, PlainValidator(read_scenarios)] = None


class Search(Section):
    plan: Annotated[PlanName, Word] = "none"
    starts: Annotated[int, Field(ge=1, le=limits.MAX_STARTS), Whole] = 5
    range: Annotated[float | None, Measured(_range)] = 100.0
    candidates: Annotated[int, Field(ge=1, le=limits.MAX_CANDIDATES), Whole] = 1
    beam: Annotated[int, Field(ge=0, le=limits.MAX_BEAM), Whole] = 0
    seed: Annotated[int, Field(ge=0, le=limits.MAX_SEED), Whole] = 0
    methods: Annotated[tuple[MethodName, ...], Read(names(word, limits.MAX_VALUES))] = ("sd", "cg")
    line_search: Annotated[LineSearchName | None, Word] = None
    conjugacy: Annotated[Conjugacy, Read(_hyphenated)] = "polak-ribiere"
    gradient: Annotated[Gradient, Word] = "adjoint"
    tolerance: PerMesh[NotNegative] = 1e-5
    max_iterations: PerMesh[Annotated[int, Field(ge=0, le=limits.MAX_ITERATIONS), Whole]] = 10_000
    abandon_after: Annotated[int, Field(ge=0, le=limits.MAX_ITERATIONS), Whole, Read(_not_off)] = (
        1000
    )
    keep: PerMesh[Annotated[int, Field(ge=1, le=limits.MAX_STARTS), Whole]] = 1
    weight_factors: PerMesh[Positive] = 1.0
    blends: PerMesh[Annotated[int, Field(ge=0, le=limits.MAX_STARTS), Whole]] = 0
    first_step: Positive = 8.0
    sufficient_decrease: Annotated[float, Field(ge=1e-12, le=0.999), Real] = 0.3
    bisection_width: Positive = 1.0
    slope_tolerance: NotNegative = 1e-10
    relative_slope_tolerance: Annotated[float, Field(ge=0, le=0.999), Real] = 1e-3
    increment: Annotated[float, Field(ge=1e-12, le=1), Real] = 1e-5
    over: Annotated[dict[str, Range] | None, PlainValidator(read_over)] = None

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if np.ravel(self.weight_factors)[-1] != 1:
            problem = "the last round has to solve the case itself. List one per mesh, the last 1."
            raise Refusal(problem, ("weight_factors",))
        if isinstance(self.blends, tuple) and self.blends[0]:
            raise Refusal("the first round has nothing to blend yet. Begin with 0.", ("blends",))
        if self.line_search and self.methods == ("lbfgs",):
            problem = "is for sd and cg, and lbfgs has its own. Remove it, or use those methods."
            raise Refusal(problem, ("line_search",), against=("methods",))
        return self


class Numerics(Section):
    mesh_sizes: Annotated[
        tuple[MeshSize, ...], Field(min_length=1, max_length=limits.MAX_ROUNDS), Listed
    ] = (0.1, 0.05, 0.025)
    degree: PerMesh[Annotated[int, Field(ge=0, le=limits.MAX_DEGREE), Whole]] = 2
    depth_points: PerMesh[DepthPoints] | None = None
    stretch: Annotated[int, Field(ge=1, le=limits.MAX_STRETCH), Whole] = 4
    backend: Annotated[Backend, Word] = "kernel"
    time_stepper: Annotated[TimeStepper, Word] = "magnus"
    step_rule: Annotated[StepRule | None, Word] = None
    precision: PerMesh[Annotated[Precision, Word]] = "double"
    stokes_solver: Annotated[StokesSolver, Word] = "direct"
    projection_tolerance: Annotated[float, Field(ge=1e-14, le=1), Real] = 1e-10
    storage_interval: PerMesh[Annotated[float, Measured(_positive_quantity)]] | None = None
    state_tolerance: PerMesh[Annotated[float, Field(ge=1e-13, le=0.1), Real]] = 1e-8
    verification_points: Annotated[
        int,
        Field(ge=0, le=limits.MAX_VERIFICATION_POINTS),
        Whole,
        Read(_not_off),
        AfterValidator(_enough_points),
    ] = 500_000
    inertia_check: Annotated[bool, Word] = True

    @property
    def chosen_step_rule(self) -> StepRule:
        """Unless the case says otherwise, the paper's stepper comes with the paper's rule."""
        return self.step_rule or ("speed" if self.time_stepper == "rk2" else "outflow")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        for before, after in pairwise(self.mesh_sizes):
            if after > before:
                problem = f"{after} follows the finer {before}. List the sizes from coarse to fine."
                raise Refusal(problem, ("mesh_sizes",))
        return self

    @model_validator(mode="after")
    def _check_precision(self) -> Self:
        precisions = self.precision if isinstance(self.precision, tuple) else (self.precision,)
        if precisions[-1] != "double":
            problem = "single is for the early rounds only. List one per mesh, the last double."
            raise Refusal(problem, ("precision",))
        if "single" in precisions and self.backend != "kernel":
            problem = "single needs numerics.backend: kernel. Use that, or double throughout."
            raise Refusal(problem, ("precision",), against=("backend",))
        return self


class Sweep(Section):
    x: Annotated[Axis | None, PlainValidator(read_axis)] = None
    y: Annotated[Axis | None, PlainValidator(read_axis)] = None
    x_range: Annotated[tuple[float, ...] | None, Measured(read_interval)] = None
    y_range: Annotated[tuple[float, ...] | None, Measured(read_interval)] = None
    points: Annotated[tuple[SweepPoints, ...], Field(min_length=1, max_length=2), Listed] = (21,)
