"""The guides' commands run, and print what the guides show. The manual's links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, SMOKE
from warm_commands import TIMEOUT, run_command

import analysis
import bench
import cases
import solvers

GUIDES = [*sorted((ROOT / "docs/guides").glob("*.md")), ROOT / "docs/switching.md"]
#: The guides show these to fail, so they must exit 1. Every other command must exit 0.
ANSWER_IS_NO = {
    "opfbench solve case14 --solver mysolver.py:careless",
    "opfbench solve case30 --solver block-ipm --scale-loads 1.1",
    "opfbench solve case30 --profile day.csv --tables day",
    "opfbench solve ieee14-loose --solver iliv",
}
WRITTEN_BY_RUNS = {ROOT / name for name in ("results", "build", "dist", "tests/data")}
TOLERANCE = 1e-3  #: of each number shown, so a count below 1,000 must be exact

BLOCK = re.compile(r"(?:as `(?P<file>[\w.]+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```", re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?")
#: The heading of a table's first column of times. Those are its last columns, and all are aligned to the right.
TIMES = re.compile(r" +(score \(s\)|mean time \(s\)|speed-up)( |$)")


def words_and_numbers(line):
    numbers = [float(number.replace(",", "")) for number in NUMBER.findall(line)]
    return NUMBER.sub("#", line).split(), numbers


def not_printed(shown, output):
    """The lines of a guide that the output lacks. All their words count, and all their numbers but times."""
    printed, missing, times_begin = list(map(words_and_numbers, output.splitlines())), [], None
    for line in shown:
        if heading := TIMES.search(line):
            times_begin = heading.start()
        if line in ("", "..."):
            times_begin = None
            continue
        words, numbers = words_and_numbers(line)[0], words_and_numbers(line[:times_begin])[1]
        alike = [found[: len(numbers)] for its_words, found in printed if its_words == words]
        if pytest.approx(numbers, rel=TOLERANCE) not in alike:
            missing.append(line)
    return missing


def status_and_output(command, folder):
    program, *arguments = shlex.split(command.replace("examples/", f"{ROOT}/examples/"))
    if program == "opfbench":
        result = run_command(arguments, folder, merged=True)
    else:
        assert program == "python"
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        result = subprocess.run([sys.executable, *arguments], cwd=folder, text=True, timeout=TIMEOUT, **streams)
    return result.returncode, result.stdout.replace(f"{ROOT}/", "")


@pytest.mark.parametrize("guide", GUIDES, ids=lambda path: path.stem)
def test_a_guide_prints_what_it_shows(tmp_path, request, guide):
    if "$ opfbench dataset" in guide.read_text():
        pytest.importorskip("h5py")
    commands = 0
    for block in BLOCK.finditer(guide.read_text()):
        if block["file"]:
            (tmp_path / block["file"]).write_text(block["text"])
        if block["kind"] != "console":
            continue
        command, *shown = block["text"].removeprefix("$ ").splitlines()
        if command == f"opfbench {SMOKE}":  # the fixture requires exit 0
            status, output = 0, (request.getfixturevalue("smoke_run") / "terminal.txt").read_text()
        else:
            status, output = status_and_output(command, tmp_path)
        assert status == int(command in ANSWER_IS_NO) and "Traceback" not in output, f"{command}\n{output}"
        assert not not_printed(shown, output), f"{command}\n{output}"
        commands += 1
    assert commands >= 3


@pytest.mark.parametrize(
    ("old", "new", "is_noticed"),
    [
        ("8081.5", "8081.6", False),
        ("8081.5", "8091.5", True),
        ("cost", "price", True),
        ("3 of 4", "2 of 4", True),
        ("0.0204", "0.9", False),
        ("0.84", "12.5", False),
        ("8 cells", "9 cells", True),
        ("bus 1234 by 7", "bus 1234 by 8", True),
    ],
)
def test_a_change_of_any_word_or_number_but_a_time_is_noticed(old, new, is_noticed):
    table = ["solver solved score (s) speed-up", "  mine 3 of 4    0.0204     0.84"]
    shown = ["cost 8081.5 $/h", *table, "...", "8 cells, and the worst is bus 1234 by 7"]
    assert bool(not_printed(shown, "\n".join(shown).replace(old, new))) == is_noticed


def markdown_files():
    for folder, folders, files in os.walk(ROOT):
        inside = [name for name in sorted(folders) if name[0] != "." or name == ".github"]
        folders[:] = [name for name in inside if ROOT / folder / name not in WRITTEN_BY_RUNS]
        yield from (ROOT / folder / name for name in sorted(files) if name.endswith(".md"))


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", list(markdown_files()), ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{file}#{anchor}"


def test_the_python_page_lists_every_function():
    page = (ROOT / "docs/python.md").read_text()
    for package in (cases, solvers, bench, analysis):
        functions = [name for name in package.__all__ if name[0].islower()]
        assert [name for name in functions if not re.search(rf"\b{name}\b", page)] == []
