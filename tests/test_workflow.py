"""The jobs of the workflow install what they run."""

import ast
import re

import yaml
from helpers import ROOT

INSTALL = ".ci/install-programs"


def sessions_that_run_the_tests():
    functions = [node for node in ast.parse((ROOT / "noxfile.py").read_text()).body if type(node) is ast.FunctionDef]
    return {function.name for function in functions if re.search(r"run\('pytest', (?!'bench')", ast.unparse(function))}


def commands(job):
    """Its lines of shell in order, with those of `.ci/run` in place of the call."""
    script = "\n".join(step.get("run", "") for step in job["steps"])
    script = script.replace("bash .ci/run", (ROOT / ".ci/run").read_text())
    return [line.split() for line in script.splitlines() if line.strip() and not line.startswith("#")]


def runs_the_tests(words):
    return "pytest" in words or (words[0] == "nox" and bool(sessions_that_run_the_tests() & set(words)))


def test_each_job_that_runs_the_tests_installs_their_programs_first():
    testing = set()
    for workflow in (ROOT / ".github/workflows").iterdir():
        for name, job in yaml.safe_load(workflow.read_text())["jobs"].items():
            installed = False
            for words in commands(job):
                installed = installed or INSTALL in words
                if runs_the_tests(words):
                    testing.add(name)
                    assert installed, f"the job {name} runs the tests without {INSTALL}"
    assert testing >= {"tests", "lowest"}
    assert {"octave", "chromium"} <= set(re.findall(r"missing\+=\((\w+)\)", (ROOT / INSTALL).read_text()))


def test_no_job_cancels_another_and_each_has_the_whole_history():
    for name, job in yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text())["jobs"].items():
        assert job.get("strategy", {"fail-fast": False}).get("fail-fast") is False, name
        (checkout,) = (step for step in job["steps"] if step.get("uses", "").startswith("actions/checkout"))
        assert checkout.get("with", {}).get("fetch-depth") == 0, name
