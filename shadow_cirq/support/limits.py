"""Size limits, each checked before the memory is allocated. docs/limits.md explains them."""

from shadow_cirq.support.errors import LimitError

REGISTER_QUBITS = 256
ORBITALS = 256
EXPLICIT_MODES = 2**24
EXPLICIT_ENTRIES = 2**27
OPERATOR_TERMS = 2**24
OBSERVABLE_DEGREE = 64
SHADOW_DEGREE = 10
VECTOR_ENTRIES = 2**24
LOADED_AMPLITUDES = 2**20
SLATER_ENTRIES = 2**22
TABLE_ENTRIES = 2**23
DIRECT_QUBITS = 10
POLYNOMIAL_DEGREE = 10**6
LIGHT_CONE_ROWS = 2**25
OVERLAPS = 10**6
FLAT_OPERATIONS = 2 * 10**7
SEGMENTS = 10**5
CLOSURE_OPERATORS = 2**20
GROWTH = 1e100
AMPLIFICATION = 2**30
TWIRLS = 1024
COMPILED_GATES = 200_000
DEVICE_GATES = 10_000
DEVICE_ENTRIES = 2**18
DEVICE_MEASURED_BITS = 16
DEVICE_TABLE_QUBITS = 6
DEVICE_CELLS = 256
PACKET_QUBITS = 12
FITTED_ROTATIONS = 160
NOISY_QUBITS = 16
DENSITY_QUBITS = 12
SHOTS = 10**15
STORED_BITS = 2**31
DENSE_QUBITS = 28
STORED_BYTES = 2**27
PROBLEM_BYTES = 2**23
PROBLEM_DEPTH = 40
EACH_VALUES = 10**5
FORMULA_CHARACTERS = 400
FORMULA_BITS = 1024
# Squares must stay within double precision.
PROBLEM_NUMBER = 1e150
SWEEP_EXPERIMENTS = 10**5
SWEEP_VALUES = 10**7
# qsim unpacks each shot into a Python list, which takes up to a kilobyte.
QSIM_SHOTS = 10**6
SIMULATOR_BYTES = 2**30
CACHE_BYTES = 2**25
SMALLEST_EPSILON = 1e-12

SUBSET_PARTS = 2**9
SUBSET_BOXES = 2**12
DISPERSION_TERMS = 2**18
BAND_TABLE_ENTRIES = 2**17
TROTTER_TABLE_ENTRIES = 2**16
SPRING_CODE_BITS = 16
# The dimension of a WeylRotation, if it is not a power of two.
SYNTHESISED_DIMENSION = 256
# The widest gate with no decomposition that is synthesised, conjugated or applied by its matrix.
SYNTHESISED_GATE_QUBITS = 6
CONJUGATED_GATE_QUBITS = 10
APPLIED_GATE_QUBITS = 12
MATCHGATE_QUBITS = 6
# Below gRPC's usual 4 MiB a message, with room for the longer indices of a program of many circuits.
PROGRAM_BYTES = 3_000_000
JOBS = 100_000

# The rows of a matrix that is diagonalised, factorised or inverted as a dense one.
DENSE_ROWS = 2**12
# Modes or springs that each take a few entries of a table.
LISTED_MODES = TABLE_ENTRIES // 4
NOISE_NODES = 2**12

# Costs. A gate is opened fully for its depth up to this many operations, and its own steps are listed up to this many.
DEPTH_OPERATIONS = 20_000
DEPTH_STEPS = 300_000
BLOQ_STEPS = 10**5
CODE_DISTANCE = 61

# Densities of states.
SPECTRUM_WEIGHTS = 2**26
TRACE_UPDATES = 2**35
WAVE_MOMENTA = 2**24
SIMULATED_MODES = 2**14
DRAWN_MODES = 1024
DRAWS_PER_MODE = 2**12
MAP_CELLS = 2**22

# Rules.
RULE_BITS = 640
RULE_STEPS = 2**15
RULE_TABLE = 2**16
RULE_CHARACTERS = 2**22
RULE_PIECES = 2**14
GRAPH_SLOTS = 256
GRAPH_ENTRIES = 2**25

# Totals and means.
SIMULATED_CELLS = 2**20
REFERENCE_CELLS = 2**14
LISTED_SUM_TERMS = 2**16
SUM_MONOMIALS = 2**14

# Waves.
PACKET_WIDTHS = (1e-6, 1e100)
# The modes of an observable that the reference takes one by one, against a wave that is too wide to list.
WAVE_ROWS = 2**12
# Up to this many modes, the wave in an Occupation of bosons is listed.
OCCUPIED_BOSON_WAVE = 2**16

# Fermions.
FERMION_PRODUCTS = 2**14
NORMAL_ORDER_TERMS = 2**16
# The modes that listed jumps may name on a system of any size.
JUMP_MODES = 64
SAMPLED_PARTICLES = 2**12
INTERACTING_GAUSSIAN_MODES = 1024
GAUSSIAN_STATE_MODES = 1024
ONE_RDM_MODES = 256

# Bosons.
BOSON_PRODUCTS = 2**16
BOSON_MONOMIALS = 2**14
PARTIAL_PRODUCTS = 2**16
OCCUPIED_BOSON_MODES = 64
FOCK_MOMENTS = 2**16
LISTED_PAIRS = 2**12
SPRING_DISORDER_BITS = 16
# For the shadow of degree 2 of a large lattice.
KICKED_ROWS = 64
SUMMED_CELLS = 2**24

# Qubits and Lie algebras.
LISTED_QUBITS = 2**14
VECTOR_QUBITS = 24
AMPLITUDE_VISITS = 2**34
COMPLETE_BASIS_QUBITS = 8
CLOSURE_ENTRIES = 2**24
CLOSURE_BYTES = 2**28
BATH_CORRELATOR_FACTORS = 8
FIELD_STRING_QUBITS = 16
FIELD_ENERGY_QUBITS = 2**18
LIE_N = 48
LIE_MATRIX_ROWS = 2**20

# Learning. A register of k qubits takes (2^(k+1) - 1)^2 runs.
LEARNED_REGISTER_QUBITS = 5
# The default sampler holds up to 4^n amplitudes for n modes, and 2^n or more for each term on n qubits.
LEARNED_MODES = 10
LEARNED_QUBITS = 16
LEARNED_TERMS = 1024

# Other programs' files. docs/files.md lists these.
FILE_BYTES = 2**28
FILE_LINES = 2**23
LINE_CHARACTERS = 2**16
OPERATOR_CHARACTERS = 2**26
FILE_OPERATOR_TERMS = 2**20
OPERATOR_FACTORS = 2**22
UNSORTED_FACTORS = 2**12
MATRIX_ROWS = 2**22
ARRAY_ENTRIES = 2**24
ARCHIVE_ARRAYS = 1024
TABLE_ROWS = 2**21
LABEL_CHARACTERS = 256
LABEL_DEPTH = 8
EDGE_ATTRIBUTES = 64
LATTICE_VECTORS = 2**14
SHIFT_LINES = 2**25
SHIFTED_ENTRIES = 2**24


def require_within(amount: float, limit: float, what: str, remedy: str) -> None:
    """Refuses `amount` of `what` if that is more than `limit`."""
    if amount > limit:
        raise LimitError(f"Too many {what}: {_readable(amount)}, and the limit is {_readable(limit)}. {remedy}")


def _readable(amount: float) -> str:
    if amount < 10**18:
        return f"{int(amount):,}"
    return f"about 2^{amount.bit_length() - 1}" if isinstance(amount, int) else f"{amount:.3g}"
