"""Find a problem by its suite's name."""

from typing import TYPE_CHECKING

from autode._problems.suite import BaseSuite, FunctionId

if TYPE_CHECKING:
    from autode._problems.base import Problem


def problem(
    suite: str | BaseSuite,
    function: FunctionId | None = None,
    *,
    instance: int = 1,
    dim: int | None = None,
) -> "Problem":
    """Make a benchmark problem, to call yourself or to give to `autode.run`.

    Args:
        suite: A suite's name, such as `"bbob"`, or a suite of your own.
        function: The function's number or name. A suite with only one needs none.
        instance: Which of the function's variants, from 1. BBOB's differ in shift and rotation.
        dim: The number of variables. The default is the suite's usual one.

    Returns:
        A problem that can be called on one point of shape (n,) or on a batch of shape (m, n). It
        has `bounds`, `dim` and, where they are known, `f_opt` and `x_opt`.

    Example:
        >>> sphere = problem("bbob", function=1, dim=2)
        >>> sphere(sphere.x_opt) == sphere.f_opt
        True
    """
    from autode._plugins.registry import current

    found = suite if isinstance(suite, BaseSuite) else current().get("suite", suite)
    return found.problem(function, instance, dim)
