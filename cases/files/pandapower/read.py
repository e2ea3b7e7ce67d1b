"""Read a pandapower network. The package is an extra, and slow to load, so it is imported only here and on demand."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from cases.errors import CaseError
from cases.files.pandapower.decoding import decode_network
from cases.records.case_tables import CaseTables


def read_pandapower(document: dict[str, Any], for_flow: bool) -> CaseTables:
    return converted(lambda: decode_network(document), for_flow)


def converted(contents: Callable[[], dict[str, Any]], for_flow: bool) -> CaseTables:
    if find_spec("pandapower") is None:
        raise CaseError("a pandapower network needs the extra opfbench[pandapower]: pip install pandapower")
    with converting():
        from cases.files.pandapower.convert import to_tables

        return to_tables(contents(), for_flow)


@contextmanager
def converting() -> Iterator[None]:
    """Keeps pandapower quiet. It and pandas raise many kinds of error for a damaged network."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CaseError:
        raise
    except Exception as error:
        raise CaseError(f"pandapower cannot build its model: {type(error).__name__}: {error}") from None
    finally:
        logger.setLevel(level)
