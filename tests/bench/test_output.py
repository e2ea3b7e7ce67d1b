"""The one way of writing, without any command."""

import os
import signal
import stat

import numpy as np
import pytest

from bench.output.destinations import check_outputs
from bench.output.folder import Folder, first_change, new_report
from bench.output.interrupts import sigterm_as_ctrl_c, uninterrupted
from bench.output.tables import Tables
from cases import InputError
from cases.files.replacing import replacing, write_file


def test_a_file_is_replaced_only_by_a_whole_one_and_keeps_its_link_and_permissions(tmp_path):
    (target := tmp_path / "a").write_text("old")
    target.chmod(0o600)
    (link := tmp_path / "link").symlink_to(target)
    with pytest.raises(KeyboardInterrupt), replacing(link) as partial:
        partial.write_text("ne")
        raise KeyboardInterrupt
    assert target.read_text() == "old" and sorted(os.listdir(tmp_path)) == ["a", "link"]
    write_file(link, "new")
    assert link.is_symlink() and target.read_text() == "new" and stat.S_IMODE(target.stat().st_mode) == 0o600


def test_an_empty_file_may_be_replaced_unless_it_is_an_input(tmp_path):
    (empty := tmp_path / "__init__.py").touch()
    check_outputs([empty, None, os.devnull, os.devnull])
    os.link(empty, tmp_path / "hard")
    with pytest.raises(InputError, match="is the solver's code"):
        check_outputs([tmp_path / "hard"], {"the solver's code": [None, empty]})


def test_a_folder_takes_one_run_at_a_time(tmp_path):
    with Folder(tmp_path / "a/b") as folder:
        assert folder.is_empty()
        with pytest.raises(InputError, match="another run is using"):
            Tables(tmp_path / "a/b")
    Folder(tmp_path / "a/b").close()


def test_a_signal_waits_for_the_end_of_an_uninterrupted_block():
    before, done = signal.getsignal(signal.SIGTERM), []
    with pytest.raises(KeyboardInterrupt), sigterm_as_ctrl_c(), uninterrupted():
        signal.raise_signal(signal.SIGTERM)
        done.append(True)
    assert done and signal.getsignal(signal.SIGTERM) == before


def test_tables_take_batches_and_an_error_keeps_the_earlier_ones(tmp_path):
    with Tables(tmp_path) as tables:
        tables.add({"a": {"x": np.array([1.5, np.nan]), "name": np.array(["=1", "b"])}})
        tables.add({"a": {"x": np.array([2.0]), "name": np.array(["c"])}})
    with pytest.raises(InputError), Tables(tmp_path) as tables:
        tables.add({"a": {"x": np.array([3.0])}})
        raise InputError("midway")
    assert os.listdir(tmp_path) == ["a.csv"] and (tmp_path / "a.csv").read_text() == "x,name\n1.5,'=1\n,b\n2,c\n"


def test_a_report_does_not_replace_a_users_figure(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/a.png").write_text("mine")
    with pytest.raises(InputError, match="png, which is not"), new_report(tmp_path) as draft:
        (draft / "figures").mkdir()
        (draft / "figures/a.png").write_text("ours")
    assert os.listdir(tmp_path) == ["figures"] and (tmp_path / "figures/a.png").read_text() == "mine"


def test_what_was_not_recorded_is_no_change():
    assert first_change({"seed": 1}, {"solver": "a", "seed": 1}) is None
    assert first_change({"seed": 1}, {"solver": "a", "seed": 2}) == "seed has changed from 1 to 2"
