"""Name what a RAW file holds that is not modelled."""

from collections.abc import Iterator

from cases.files.raw.records import RawFile


def not_modelled(raw: RawFile, rated: bool) -> Iterator[str]:
    def any_set(section: str, status: str, *names: str, default: float = 0) -> bool:
        lines = [line for line in raw.lines(section) if line.get(status, 1)]
        return any(line.get(name, default) for line in lines for name in names)

    windings = [line for record in raw.records["transformer"] if record[0].get("STAT", 1) for line in record[2:]]
    found = {
        "voltage-dependent loads are taken as constant power, at the file's voltages": any_set(
            "load", "STATUS", "IP", "IQ", "YP", "YQ"
        ),
        "switched shunts are fixed at their initial values": any_set("switched shunt", "STAT", "MODSW", default=1),
        "transformer controls are fixed at their initial values": any(line.get("COD", 0) > 0 for line in windings),
        "step-up transformers inside generator records are left out": any_set("generator", "STAT", "RT", "XT"),
        "the power factors of wind machines are not used, only QT and QB": any(
            line.get("WMOD", 0) > 1 and line.get("STAT", 1) for line in raw.lines("generator")
        ),
        "two-terminal DC lines have no losses, and carry 85% to 115% of their set points, as in MATPOWER": any_set(
            "two-terminal DC", "MDC", "MDC"
        ),
        "VSC DC lines are not modelled and are left out": any_set("VSC DC line", "MDC", "MDC", default=1),
        "multi-terminal DC lines are not modelled and are left out": any_set("multi-terminal DC", "MDC", "MDC"),
        "FACTS devices are not modelled and are left out": any_set("FACTS device", "MODE", "MODE", default=1),
        "induction machines are not modelled and are left out": any_set("induction machine", "STAT", "STAT", default=1),
        "ratings that the file marks as currents are taken as MVA, as in MATPOWER": rated
        and any(raw.header.get(name, 0) > 0 for name in ("XFRRAT", "NXFRAT")),
    }
    return (sentence for sentence, present in found.items() if present)


def not_in_a_power_flow(raw: RawFile) -> Iterator[str]:
    """An OPF has no use for these."""
    machines = [line for line in raw.lines("generator") if line.get("STAT", 1)]
    if remote := [line for line in machines if line.get("IREG", 0) not in (0, line.bus("I"))]:
        where = f"line {remote[0].number}" + (f" and {len(remote) - 1} more" if len(remote) > 1 else "")
        yield f"a machine that regulates another bus holds its own at that set point, as in MATPOWER ({where})"
