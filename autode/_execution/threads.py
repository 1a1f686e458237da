"""Threaded BLAS sums in another order, which would tie results to the number of cores."""

from typing import Any

ONE_THREAD_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def one_blas_thread() -> Any:
    """Takes effect at once. Used in a `with` statement, it is undone afterwards."""
    import scipy.linalg  # noqa: F401  (only loaded libraries are limited, and numba uses this one)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)
