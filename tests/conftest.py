import fcntl
import gc
import inspect
import os
import signal
import sys
from importlib.util import find_spec

import pytest

from bench import ONE_THREAD

#: In these files a report's figures are built but not drawn, for drawing is three quarters of its time.
#: They are drawn all the same in a test that names a file in figures/.
READ_NO_PICTURE = {
    "test_audit", "test_campaigns", "test_checkout", "test_dataset_audit", "test_datasets", "test_growth", "test_score",
    "test_score_fairness", "test_stored_answers", "test_stored_formats", "test_study_campaigns",
}  # fmt: skip

os.environ.update(ONE_THREAD)
# readline, which pytest loads, sets these behind the back of `os.environ`, so only some children would inherit them.
os.environ.update(COLUMNS="80", LINES="24")
os.environ.pop("PYTEST_XDIST_WORKER", None)  # or pytest-benchmark turns itself off in the runs that the tests start
# A shell starts background jobs with SIGINT ignored, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

if find_spec("hypothesis"):  # `pytest-benchmark compare` loads this file too, and needs no test extra
    from hypothesis import settings

    settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
    settings.load_profile("seeded")


def pytest_collection_finish():
    if auxiliary := sys.modules.get("pandapower.auxiliary"):  # it would compile its power flow for half a minute
        auxiliary._check_if_numba_is_installed = lambda *_, **__: False
    gc.freeze()  # the libraries are loaded by now, and every full collection would walk them again


@pytest.fixture(scope="session", autouse=True)
def _warm_sandboxes():
    from warm_commands import warm_sandboxes

    warm_sandboxes()


@pytest.fixture(scope="module", autouse=True)
def _blank_figures(request):
    """It hands on the real `savefig`, if it has put that aside."""
    if request.path.stem not in READ_NO_PICTURE:
        yield None
        return
    from matplotlib.figure import Figure
    from warm_commands import BLANK_FIGURES, save_blank

    with pytest.MonkeyPatch.context() as patch:
        real = Figure.savefig
        patch.setenv(BLANK_FIGURES, "1")
        patch.setattr(Figure, "savefig", save_blank)
        yield real


@pytest.fixture(autouse=True)
def _named_figures(request, _blank_figures):
    from warm_commands import BLANK_FIGURES

    with pytest.MonkeyPatch.context() as patch:
        if _blank_figures and "figures/" in inspect.getsource(request.function):
            patch.delenv(BLANK_FIGURES)
            patch.setattr("matplotlib.figure.Figure.savefig", _blank_figures)
        yield


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's working folder, with a case and some solvers."""
    from helpers import MINE, PLAIN

    for name, text in (("mine.py", MINE), ("neighbour.py", "NAME = 'iliv-adaptive'"), ("a.m", PLAIN)):
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def smoke_run(tmp_path_factory, worker_id):
    """A folder with one round of `smoke` in paper/, and what it printed in terminal.txt. All workers read the same."""
    from helpers import SMOKE, opfbench
    from warm_commands import BLANK_FIGURES

    own = tmp_path_factory.getbasetemp()
    home = (own if worker_id == "master" else own.parent) / "smoke"
    home.mkdir(exist_ok=True)
    with open(home / "lock", "w") as lock, pytest.MonkeyPatch.context() as patch:
        patch.delenv(BLANK_FIGURES, raising=False)
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (home / "terminal.txt").exists():
            printed = opfbench(*SMOKE.split(), "--rounds=1", cwd=home)
            (home / "terminal.txt").write_text(printed.stderr + printed.stdout)
    return home
