"""The key of solution JSON that says why a case has no solution."""

from typing import Any

from cases import InputError
from cases.files.json.fields import part_of
from solvers.diagnosis import BrokenLimit, Diagnosis, ShedLoad
from solvers.formats.json_tables import entries_of, identifiers, numbers


def diagnosis_json(diagnosis: Diagnosis) -> dict[str, Any]:
    def entries(rows: Any) -> list[dict[str, Any]] | None:
        return None if rows is None else [row._asdict() for row in rows]

    return {
        "proved": diagnosis.proved,
        "violations": entries(diagnosis.violations),
        "shed_mw": diagnosis.shed_mw,
        "shedding": entries(diagnosis.shedding),
        **({"remedies": diagnosis.remedies} if diagnosis.remedies else {}),
        **({"steps": diagnosis.steps} if diagnosis.steps else {}),
    }


def read_diagnosis(document: dict[str, Any]) -> Diagnosis | None:
    """That of a solution's document, if it has one."""
    if not (given := part_of(document, "diagnosis", dict)):
        return None
    if not isinstance(given.get("proved"), bool):
        raise InputError("diagnosis.proved must be true or false")
    return Diagnosis(
        given["proved"],
        None if given.get("violations") is None else _violations(given),
        None if given.get("shedding") is None else _shedding(given),
        tuple(map(str, part_of(given, "remedies", list))),
        tuple(map(str, part_of(given, "steps", list))),
    )


def _violations(given: dict[str, Any]) -> tuple[BrokenLimit, ...]:
    excesses = numbers(given, "violations", "excess").tolist()
    return tuple(
        BrokenLimit(**{key: str(entry.get(key, "")) for key in ("kind", "element", "name", "unit")}, excess=excess)
        for entry, excess in zip(entries_of(given, "violations"), excesses, strict=True)
    )


def _shedding(given: dict[str, Any]) -> tuple[ShedLoad, ...]:
    amounts = [numbers(given, "shedding", name).tolist() for name in ShedLoad._fields[1:]]
    return tuple(map(ShedLoad, identifiers(given, "shedding", "bus").tolist(), *amounts))
