"""The numba machinery: kernels, their cache, and calls by address."""

from autode._compiled.helpers import helper
from autode._compiled.kernel import GENERATOR, Kernel

__all__ = ["GENERATOR", "Kernel", "helper"]
