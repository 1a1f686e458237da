"""The built-in suites. Each imports its problems only when one is made."""

from collections.abc import Iterable
from types import MappingProxyType
from typing import TYPE_CHECKING

from autode._errors import UsageError
from autode._problems.suite import BaseSuite, FunctionId

if TYPE_CHECKING:
    from autode._problems.base import Problem


class _Bbob(BaseSuite):
    name = "bbob"
    description = "COCO's 24 noiseless functions on [-5, 5]^n, compiled"
    functions = tuple(range(1, 25))
    groups = MappingProxyType(
        {
            "separable": (1, 2, 3, 4, 5),
            "moderate": (6, 7, 8, 9),
            "ill-conditioned": (10, 11, 12, 13, 14),
            "multimodal": (15, 16, 17, 18, 19),
            "weak-structure": (20, 21, 22, 23, 24),
        }
    )
    least_dim = 2
    most_dim = 1000

    def make(self, function: int, instance: int, dim: int) -> "Problem":
        from autode._problems.bbob.problem import BbobProblem

        return BbobProblem(function, instance, dim)


class _MaBbob(BaseSuite):
    name = "ma-bbob"
    description = "Affine mixtures of the BBOB functions, a new one in each instance, compiled"
    functions = (1,)
    least_dim = 2
    most_dim = 40  # above this, ioh's sharp ridge is not COCO's
    most_instance = 200_000  # as far as ioh's go

    def make(self, function: int, instance: int, dim: int) -> "Problem":
        from autode._problems.bbob.mixture import MixtureProblem

        return MixtureProblem(instance, dim)


class _F0(BaseSuite):
    name = "f0"
    description = "Uniform noise on [0, 1]^n, which shows an algorithm's structural bias"
    functions = (0,)
    has_instances = False
    default_dim = 30

    def make(self, function: int, instance: int, dim: int) -> "Problem":
        from autode._problems.f0 import F0Problem

        return F0Problem(dim)


class _IohBbob(_Bbob):
    name = "ioh-bbob"
    description = "ioh's own BBOB, as a cross-check"
    problem_class = "BBOB"
    most_instance = 200_000  # ioh's seeds overflow a little above this

    def make(self, function: int, instance: int, dim: int) -> "Problem":
        from autode._problems.ioh_problem import ListedIohProblem

        name = f"{self.name} f{function} i{instance}"
        return ListedIohProblem(self.problem_class, function, instance, dim, name)


class _SboxCost(_IohBbob):
    name = "sbox-cost"
    aliases = ("sbox",)
    description = "BBOB with strict bounds and optima that may lie near them, through ioh"
    problem_class = "SBOX"


class _Cec2022(BaseSuite):
    name = "cec2022"
    description = "The 12 functions of the CEC 2022 competition on [-100, 100]^n, through ioh"
    functions = tuple(range(1, 13))
    groups = MappingProxyType(
        {
            "unimodal": (1,),
            "basic": (2, 3, 4, 5),
            "hybrid": (6, 7, 8),
            "composition": (9, 10, 11, 12),
        }
    )
    has_instances = False
    default_dim = 10

    def check_dim(self, dim: int | None, functions: Iterable[FunctionId] = ()) -> int | None:
        if dim is not None and dim not in (2, 10, 20):
            raise UsageError(f"{self.name} has no dim {dim!r}. Valid choices: 2, 10, 20.")
        hybrids = [f"f{function}" for function in functions if function in self.groups["hybrid"]]
        if dim == 2 and hybrids:
            raise UsageError(
                f"{self.name} has no dim 2 for {', '.join(hybrids)}. Valid choices: 10, 20."
            )
        return super().check_dim(dim)

    def make(self, function: int, instance: int, dim: int) -> "Problem":
        from autode._problems.ioh_problem import ListedIohProblem

        return ListedIohProblem("CEC2022", 1000 + function, 1, dim, f"{self.name} f{function}")


BBOB = _Bbob()
MA_BBOB = _MaBbob()
F0 = _F0()
IOH_BBOB = _IohBbob()
SBOX_COST = _SboxCost()
CEC2022 = _Cec2022()
