"""`opfbench verify DATASET`: every label of ours, of PGLearn's or of OPFData's."""

from pathlib import Path

from analysis.text.escape import printable
from analysis.text.words import listed
from bench.learning.datasets.audit import LabelAudit, audit_opfdata, audit_own_files, audit_repeats, audit_splits
from bench.learning.datasets.completeness import lacking_arrays
from bench.learning.datasets.manifest import MANIFEST, read_manifest
from bench.learning.datasets.pglearn import is_pglearn, open_pglearn
from bench.learning.datasets.samples import LABEL_ACCURACY
from bench.terminal.summary import show
from cases import FEASIBILITY_TOLERANCE

_BEYOND_CHECKING = "that a label is the optimum, the values of its duals, and that a sample called infeasible is so"


def verify_dataset(path: Path, tolerance: float | None) -> int:
    is_ours, notes = (path / MANIFEST).exists(), list[str]()
    audit = LabelAudit(tolerance or (LABEL_ACCURACY if is_ours else FEASIBILITY_TOLERANCE))
    if is_pglearn(path):
        with open_pglearn(path) as dataset:
            manifest = read_manifest(path) if is_ours else None
            for name, split in dataset.splits.items():
                if lacking := lacking_arrays(path / name, len(split), dataset):
                    dataset.notes.append(f"{name} has no {listed(lacking)}")
            audit_splits(dataset, audit)
            audit_repeats(dataset, manifest, audit)
            if manifest:
                audit_own_files(path, dataset, manifest, audit)
            notes = dataset.notes
    else:
        audit_opfdata(path, audit)
    show({name: text for name, text in _lines(audit, notes).items() if text})
    return 1 if audit.false else 0


def _lines(audit: LabelAudit, notes: list[str]) -> dict[str, str]:
    verdict = "every label is feasible, and has its stated cost" if audit.worst else "there is no label"
    verdict = f"{audit.false:,} false" if audit.false else verdict
    worst = [f"{each.violation:.2e} p.u., {each.where}: {each.sample}" for each in sorted(audit.worst, reverse=True)]
    rounding = f"{audit.only_by_rounding:,} labels are beyond the tolerance, but only by what their rounding explains"
    more = [f"and {audit.false - len(audit.faults):,} more"] if audit.false > len(audit.faults) else []
    return {
        "samples": ", ".join(f"{count:,} in {split}" for split, count in audit.counts.items()),
        "check": f"{verdict}, at a tolerance of {audit.tolerance:g} p.u.",
        "note": "\n".join(map(printable, notes)),
        "float32": rounding if audit.only_by_rounding else "",
        "worst": "\n".join(map(printable, worst)),
        "false": "\n".join(map(printable, audit.faults + more)),
        "not checked": _BEYOND_CHECKING,
    }
