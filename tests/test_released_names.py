"""Every released name stays where it was."""

from importlib import import_module

import pytest
from helpers import ROOT


@pytest.mark.parametrize("line", (ROOT / "tests/data/released-names.txt").read_text().splitlines())
def test_released_names_stay_public_at_their_paths(line):
    name, *names = line.split()
    module = import_module(name)
    assert set(names) <= set(module.__all__)
    assert all(hasattr(module, name) for name in names)
