"""The released path of `bench.measurements`, as in `python -m bench.studies.overhead`."""

from bench import measurements

__path__ = measurements.__path__
