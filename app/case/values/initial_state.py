"""Reads the initial scalar and flow, and tries them on points of the domain."""

import re
from pathlib import Path

import numpy as np

from stokesmix.domain.region import Region
from stokesmix.inputs.input_file import located
from stokesmix.inputs.refusals import Refusal, describe
from stokesmix.problem.fields import Dye, tried
from stokesmix.problem.formula import Formula, read_formula
from stokesmix.problem.picture import SUFFIXES, Picture, read_picture

SCALAR_KEY = "physics.initial_scalar"
FLOW_KEY = "physics.initial_flow"


def read_scalar(value: object, folder: Path = Path()) -> Dye:
    if isinstance(value, Picture):
        return value
    if isinstance(value, str) and value.lower().endswith(SUFFIXES):
        return read_picture(located(value, folder))
    if isinstance(value, str) and re.search(r"\.[A-Za-z]{3,4}$", value):
        raise Refusal(f"{describe(value)} is no image that can be read. Use {', '.join(SUFFIXES)}.")
    return read_formula(value, SCALAR_KEY, "sin(2*pi*y), or the path of a PNG image")


def read_flow(value: object) -> Formula:
    return read_formula(value, FLOW_KEY, "1 - r^2")


def check_initial_state(dye: Dye, flow: Formula, region: Region) -> None:
    everywhere = np.hstack([region.probes, region.points])
    if isinstance(dye, Formula):
        tried(dye, everywhere)
    span = np.ptp(tried(flow, everywhere))
    along_wall = max(np.ptp(tried(flow, wall)) for wall in region.walls)
    if along_wall > region.wall_error * span:
        raise Refusal(
            f"{describe(flow.text)} varies by {along_wall:.3g} along the wall, so its flow would "
            "cross it. Give a stream function that is constant on each wall, as (1 - r^2)*x is on "
            "the disk.",
            tuple(FLOW_KEY.split(".")),
        )
