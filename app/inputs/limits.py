"""Bounds on the input, far above real use, so that a slip is refused at once."""

import math

MAX_FILE_BYTES = 1 << 20
MAX_SUMMARY_BYTES = 16 << 20
MAX_INPUT_BYTES = 1 << 30  # a mesh or an image
MAX_PIXELS = 50_000_000
MAX_MASK_BYTES = 100_000_000
MAX_MASK_SHAPES, MAX_MASK_VERTICES = 100_000, 2_000_000  # with its blocks or cells in their places
MAX_MASK_CURVES = 20_000  # round its fluid
MAX_NESTING = 16
MAX_VALUES = 50_000  # keys and values in one document, an alias counting as all it stands for

MAX_FORMULA_LENGTH = 2_000
MAX_FORMULA_DEPTH = 200

MAX_MODES = 201
MAX_NAME_LENGTH = 40
MAX_MODE_ORDER = 500
MAX_SEGMENTS = 1_000
MAX_COEFFICIENTS = 5_000  # modes × segments: every rank holds their dense Gram matrix
MAX_AMPLITUDE = 1e6  # of a coefficient, and of the range of the starts
MAX_DIFFUSIVITY = 100
MAX_MAGNITUDE = 1e12  # of any other real number, the initial scalar included

MAX_STARTS = 10_000
MAX_CANDIDATES = MAX_BEAM = 1000
MAX_SEED = 2**64 - 1
MAX_ITERATIONS = 1_000_000_000  # TAO counts in 32 bits
MAX_ROUNDS = 64
MAX_SWEEP_POINTS = 1_001  # along one axis
MAX_PARAMETERS, MAX_SCENARIOS, MAX_SEARCHED_KEYS = 100, 64, 3
MAX_GAIN = 10
MAX_LAG = 100  # periods, or final times

MIN_VERIFICATION_POINTS, MAX_VERIFICATION_POINTS = 1_000, 20_000_000

MAX_ZETA_POTENTIAL = 1.0  # volts; a larger number is in mV and has lost its unit

MAX_DEGREE = 4
MAX_STRETCH = 8  # of a cell in a duct
MAX_DEPTH_POINTS = 12
MAX_REYNOLDS_WITH_A_DEPTH = 200  # from the top speed and the hydraulic diameter
MAX_DISK_MESH_SIZE = 0.5
MAX_CELLS = 5_000_000
MAX_ORDER_TIMES_SIZE = 3.0  # K·h: beyond it a wave of cosK spans about two cells or fewer

# Where all walls slip, an unsteady flow is stored at max(100, final_time / FLOW_INTERVAL) times.
FLOW_INTERVAL = 0.01
MAX_FLOW_TIMES = 100_000
MAX_SLIPPING_TIME = MAX_FLOW_TIMES * FLOW_INTERVAL
MIN_FINAL_TIME, MAX_FINAL_TIME = 1e-9, 1e12

MAX_TIME_STEPS = 10_000_000  # in one transport solve

_CELLS_PER_AREA = 7.4 / math.pi  # at the size 1
MIN_DISK_MESH_SIZE = math.sqrt(_CELLS_PER_AREA * math.pi / MAX_CELLS)


def estimated_cells(mesh_size: float, area: float = math.pi) -> int:
    """About how many triangles a mesh has. The default area is the unit disk's."""
    return round(_CELLS_PER_AREA * area / mesh_size**2)


def size_of_mesh(cells: int, area: float) -> float:
    """The reverse of `estimated_cells`, to three digits."""
    return float(f"{math.sqrt(_CELLS_PER_AREA * area / cells):.3g}")
