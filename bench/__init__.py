"""Suites, the runner, the pytest plugin and the command line. Its public interface is the `opfbench` command."""

__all__: list[str] = []

#: Every solver and BLAS gets one thread. These are read when a library loads, so they are set before NumPy is imported.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
        "NUMEXPR_NUM_THREADS", "RAYON_NUM_THREADS", "JULIA_NUM_THREADS", "NUMBA_NUM_THREADS",
    ),
    "1",
)  # fmt: skip
