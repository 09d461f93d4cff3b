"""Ordinary Cirq gates for your own circuits: block encodings, the walk, signal processing and Bell rotations."""

from shadow_cirq.gates.bell import BellRotation, WeylRotation
from shadow_cirq.gates.encodings.base import BlockEncoding, QubitizationWalk
from shadow_cirq.gates.encodings.choice import block_encoding
from shadow_cirq.gates.encodings.given import GateEncoding
from shadow_cirq.gates.encodings.sparse_access import SparseBlockEncoding
from shadow_cirq.gates.encodings.springs import SpringEncoding
from shadow_cirq.gates.qsp import QSPEvolution
from shadow_cirq.gates.serialization import json_resolver

__all__ = [
    "BellRotation",
    "BlockEncoding",
    "GateEncoding",
    "QSPEvolution",
    "QubitizationWalk",
    "SparseBlockEncoding",
    "SpringEncoding",
    "WeylRotation",
    "block_encoding",
    "json_resolver",
]
