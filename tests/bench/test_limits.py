"""What is too large is refused at a stated limit, before it fills the memory."""

import io
import resource
import subprocess
import zipfile

import numpy as np
import pytest
from helpers import OPFBENCH, case_file, load, opfbench

from bench.store.networks import TooLarge, pack_network, unpack_network

MEMORY, CPU_SECONDS = 1_500_000_000, 60  # enough for a refusal on any machine, and far too little for the work itself


def refusal(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))

    result = subprocess.run([OPFBENCH, *arguments], preexec_fn=cap, capture_output=True, text=True)
    assert result.returncode == 2 and "Traceback" not in result.stderr, result.stderr
    return result.stdout + result.stderr


def grid(count):
    return f"options = {{ max_iterations = {list(range(1, count + 1))} }}"


@pytest.mark.parametrize(
    ("suite", "limit"),
    [
        (f'cases = ["case9"]\nsolvers = ["iliv"]\nloads = {{ steps = 10000 }}\n{grid(900)}', "250,000"),
        (f'cases = ["pglib_opf_*"]\nsolvers = ["iliv"]\n{grid(45_000)}', "250,000"),
        (
            f'cases = ["case9"]\nmax_buses = 9\nsolvers = ["iliv"]\nloads = {{ steps = 9000 }}\n{grid(999)}',
            "250,000",
        ),
        (f'cases = ["case9"]\nsolvers = {["iliv"] * 100}\n{grid(90_000)}', "250,000"),
        ('cases = ["case9241pegase"]\nsolvers = ["iliv"]\nloads = { steps = 10000 }', "50,000,000"),
    ],
    ids=["steps", "cases", "cases by size", "solvers", "buses"],
)
def test_a_huge_suite_is_refused(folder, suite, limit):
    case_file(folder, suite, "huge.toml")
    assert f"the limit is {limit}" in refusal("run", "--suite=huge.toml", "--out=out")
    assert not (folder / "out").exists()


def with_column(data, kind, count):
    """The archive of a network whose loads are so many zeros."""
    bomb = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in set(old.namelist()) - {"buses.load.npy"}:
            new.writestr(name, old.read(name))
        with new.open("buses.load.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array(member, np.zeros(count, kind))
    return bomb.getvalue()


def test_a_stored_network_that_unpacks_to_too_much_is_refused(folder):
    opfbench("run", "--case=a.m", "--solver=pypower", "--rounds=1", "--no-report", "--out=out")
    (path,) = folder.glob("out/networks/*")
    path.write_bytes(with_column(path.read_bytes(), float, 2**25))
    for command in (["verify", "out"], ["answer", "out", "a/pypower"]):
        assert "unpacks to 256 MiB, and the limit is 128 MiB" in refusal(*command)


def test_small_numbers_count_as_the_doubles_that_they_would_become():
    with pytest.raises(TooLarge, match="256 MiB"):
        unpack_network(with_column(pack_network(load("plain.m")), np.int8, 2**25), "a")
