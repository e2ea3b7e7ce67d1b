"""Find a profile's header, and tell its labels from its values. A sheet that could be misread is refused."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cases.errors import InputError
from cases.files.sheets.csv_sheet import Row, Sheet, find_sheet, is_number
from cases.files.sheets.profile_columns import Headings, bus_number, is_bare_number
from cases.files.sheets.profile_kinds import Column, Kind, has_prefix
from cases.files.sheets.profile_words import has_digits, heads_buses, heads_labels, heads_times_of_day

_EXAMPLE = "as in `time,factor`, or with bus numbers as in `time,3,7`"
_ALSO_IN_TITLES = ("scenario", "case", "name", "year", "date", "season", "loads", "load")  # as in `Scenario,3`
_STEPS_IN_A_DAY = (24, 25, 48, 96)
_TURN_IT = (
    "A profile has a row for each step and a column for each bus, so transpose the sheet. "
    "If these columns are buses, head them as in `time,bus 1,bus 2`"
)


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    labels: list[int]  #: the places of those columns. With none, the steps are counted.
    columns: dict[Column, int]  #: with the place of each

    def label(self, row: Row) -> str:
        return " ".join(row.cells[place] for place in self.labels if place < len(row.cells) and row.cells[place])


def filled_rows(sheet: Sheet) -> Iterator[Row]:
    """A row that begins with # is a comment only if it has no other cells, for #1 may be a label."""
    return (row for row in sheet.rows() if len(row.cells) > 1 or not row.cells[0].startswith("#"))


def find_header(lines: Iterable[str], headings: Headings) -> Header:
    sheet = _sheet(lines, headings)
    try:
        labels = _label_places(sheet, headings)
        _refuse_steps_across(sheet, labels, headings)
        _refuse_a_step(sheet, labels, headings)
        return Header(sheet, labels, _columns(sheet.header, labels, headings))
    except InputError as error:
        raise InputError(f"line {sheet.header.line}, which is taken as the header, {error}") from None


def looks_like_a_header(cells: list[str], headings: Headings) -> bool:
    """Words for labels, and then what the case has."""
    values = [cell for cell in cells if not heads_labels(cell)]
    is_sure = heads_labels(cells[0]) or not any(map(is_bare_number, cells))
    return bool(values) and is_sure and all(map(headings.candidates, values))


def _sheet(lines: Iterable[str], headings: Headings) -> Sheet:
    """The surest sign of a header is looked for first, because a title may have cells too."""

    def has_factor(cells: list[str]) -> bool:
        return any(headings.candidates(cell) == [Column(Kind.FACTOR)] for cell in cells[1:])

    def is_whole(cells: list[str]) -> bool:
        return len(cells) > 1 and looks_like_a_header(cells, headings)

    def is_headed(cells: list[str]) -> bool:
        """It will be refused for one of its columns, and should be named as the header."""
        return (
            len(cells) > 1
            and cells[0].lower() not in _ALSO_IN_TITLES
            and (heads_labels(cells[0]) or heads_buses(cells[0]))
        )

    if sheet := find_sheet(lines, has_factor):
        return sheet
    sheet = find_sheet(lines, lambda cells: is_whole(cells) and cells[0].lower() not in _ALSO_IN_TITLES)
    if sheet and begins_with_a_time(sheet):
        return sheet
    for is_header in (
        is_whole,
        is_headed,
        lambda cells: len(cells) > 1,
        lambda cells: headings.candidates(cells[0]) != [],
    ):
        if sheet := find_sheet(lines, is_header):
            return sheet
    raise InputError(f"no line is a header. It needs a column of labels and at least one more, {_EXAMPLE}")


def begins_with_a_time(sheet: Sheet) -> bool:
    """Or with a count, or with any other label that has digits."""
    first = next(filled_rows(sheet), None)
    return first is None or any(map(str.isdecimal, first.cells[0]))


def _label_places(sheet: Sheet, headings: Headings) -> list[int]:
    """The first column, unless it names a load. Others by their heading, or if they lead and hold no number."""
    cells = sheet.header.cells
    first = headings.candidates(cells[0])
    if first == [Column(Kind.FACTOR)]:
        raise InputError(f"begins with {cells[0]}, but the first column must hold labels, {_EXAMPLE}")
    names_a_load = first and not is_bare_number(cells[0]) and not heads_labels(cells[0])
    places = [] if names_a_load or has_prefix(cells[0]) else [0]
    for place, cell in enumerate(cells[1:], start=1):
        if not headings.candidates(cell) and bus_number(cell) is None and not has_prefix(cell):
            is_leading = len(places) == place < len(cells) - 1
            if (cell and heads_labels(cell)) or (is_leading and _holds_no_number(sheet, place)):
                places.append(place)
    return places


def _holds_no_number(sheet: Sheet, place: int) -> bool:
    return not any(is_number(row.cells[place].rstrip("% ")) for row in filled_rows(sheet) if place < len(row.cells))


def _columns(header: Row, labels: list[int], headings: Headings) -> dict[Column, int]:
    columns: dict[Column, int] = {}
    for place, cell in enumerate(header.cells):
        if place not in labels and columns.setdefault(headings.column(cell), place) != place:
            raise InputError(f"has the column {cell} twice")
    if not columns:
        raise InputError(f"has only labels. It needs a column of values too, {_EXAMPLE}")
    for column, place in columns.items():
        if column.kind is Kind.LOAD and Column(Kind.BUS, bus := headings.bus_of(column)) in columns:
            raise InputError(f"has both the load {header.cells[place]!r} and all the load of its bus {bus}; keep one")
    return columns


def _refuse_a_step(sheet: Sheet, labels: list[int], headings: Headings) -> None:
    """A file with no header would lose its first row, and take that row's values for buses."""
    cells = sheet.header.cells
    if heads_labels(cells[0]) or not all(map(is_number, cells[len(labels) :])) or not labels:
        return
    following = next(filled_rows(sheet), None)
    is_above_a_header = following is not None and looks_like_a_header(following.cells, headings)
    if has_digits(cells[0]) or not (begins_with_a_time(sheet) or is_above_a_header):
        raise InputError(f"begins with {cells[0]!r}, like a step. Begin the file with a header, {_EXAMPLE}")


def _refuse_steps_across(sheet: Sheet, labels: list[int], headings: Headings) -> None:
    """Hours in a header look just like bus numbers."""
    cells = sheet.header.cells
    values, heads = [cell for place, cell in enumerate(cells) if place not in labels], [cells[at] for at in labels]
    if not labels or [Column(Kind.FACTOR)] in map(headings.candidates, values):
        return
    are_named = any(headings.candidates(cell) and not is_bare_number(cell) for cell in values)
    if heads_buses(cells[0]) and not are_named and not has_digits(cells[0]):
        raise InputError(f"begins with {cells[0]!r}, so its steps seem to run across. {_TURN_IT}")
    if are_named or not count_up(values):
        return
    if len(values) in _STEPS_IN_A_DAY and not any(map(heads_times_of_day, heads)):
        raise InputError(f"counts {len(values)} columns, like the steps of a day. {_TURN_IT}")
    if _rows_name_buses(sheet, headings):
        raise InputError(f"counts up like hours, and each row begins with a bus of the case. {_TURN_IT}")


def count_up(cells: list[str]) -> bool:
    """From 0 or 1, as hours do."""
    numbers = [bus_number(cell) for cell in cells]
    return len(cells) > 1 and any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def _rows_name_buses(sheet: Sheet, headings: Headings) -> bool:
    """Rows that are numbered 1, 2, 3 are steps, and so are any that follow one another under a word for time."""
    labels = []
    for row in filled_rows(sheet):
        if not headings.candidates(row.cells[0]):
            return False
        labels.append(row.cells[0])
    if not all(map(is_bare_number, labels)):
        return True
    numbers = [bus_number(label) or 0 for label in labels]
    start = numbers[0] if numbers and heads_times_of_day(sheet.header.cells[0]) else 1
    return numbers != list(range(start, start + len(numbers)))
