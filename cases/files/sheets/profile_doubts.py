"""Where a profile could have been meant otherwise, a warning says how it was read."""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from cases.files.sheets.csv_sheet import Row, is_number
from cases.files.sheets.profile_columns import Headings, bus_number, is_bare_number
from cases.files.sheets.profile_header import Header, count_up
from cases.files.sheets.profile_words import has_digits, heads_labels, heads_times_of_day

_MOSTLY = 0.75  # of the steps, a clock goes forward. It goes back at midnight.


def doubts(header: Header, headings: Headings, steps: Callable[[], Iterable[Row]]) -> Iterator[str]:
    yield from _values_as_labels(header, headings, steps())
    yield from _numbers_as_buses(header, headings)
    yield from _footer_as_a_step(header, steps())


def _values_as_labels(header: Header, headings: Headings, steps: Iterable[Row]) -> Iterator[str]:
    heading, cells = header.sheet.header.cells[0], (row.cells[0].rstrip("% ") for row in steps)
    if 0 not in header.labels:
        return
    numbers = []
    for cell in cells:
        if not is_number(cell):
            return
        numbers.append(float(cell.replace(",", ".")))
    if not (heads_labels(heading) and _count_like_steps(numbers)):
        hint = "" if heads_labels(heading) else headings.hint(heading)
        yield (
            f"the first column, {heading!r}, is taken as the steps' labels, so its numbers change no load.{hint} "
            "If they are values, put a column `step` before it; if they are labels, head it `step`"
        )


def _count_like_steps(numbers: list[float]) -> bool:
    rises = [later >= earlier for earlier, later in pairwise(numbers)]
    return all(map(float.is_integer, numbers)) or sum(rises) >= _MOSTLY * len(rises)


def _numbers_as_buses(header: Header, headings: Headings) -> Iterator[str]:
    """Areas and hours are numbered from 1 too."""
    cells = header.sheet.header.cells
    values = [cells[place] for place in header.columns.values()]
    numbers = list(filter(is_bare_number, values))
    if len(numbers) < 2:
        return
    taken = f"the columns {numbers[0]} to {numbers[-1]} are taken as buses, which `bus {numbers[0]}` would make plain"
    if all(headings.candidates(f"area:{bus_number(cell)}") for cell in numbers):
        yield f"{taken}. If they are the case's areas, head them as in area:{bus_number(numbers[0])}"
    elif count_up(values) and not any(heads_times_of_day(cells[place]) for place in header.labels):
        yield f"{taken}. If they are hours, give each hour a row"


def _footer_as_a_step(header: Header, steps: Iterable[Row]) -> Iterator[str]:
    """The first label without digits, after several that all have them."""
    for above, row in enumerate(steps if header.labels else ()):
        if not has_digits(label := header.label(row)):
            if above > 1:
                yield f"line {row.line}, {label!r}, is taken as a step, though those above have times or numbers"
            return
