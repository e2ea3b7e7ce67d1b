"""The words by which people mark a profile's labels, and the rows that are no steps."""

import re

_WITHIN_A_DAY = (
    "t|h|hr|he|times?|timestamp|datetime|timestep|hours?|min|minutes?|seconds?|steps?|periods?|interval|snapshots?|utc"
    "|zeit|uhrzeit|zeitpunkt|zeitstempel|stunde|heure|temps|hora|tiempo|ora|tijd|时间|时刻|时段|小时"
)
_OF_DAYS = "years?|months?|weeks?|days?|weekday|dates?|datum|jahr|monat|tag|jour|fecha|data|日期|年|月|日"
_OTHER_LABELS = "labels?|index|name|scenario|season|case|sample|timezone|序号"
_BESIDE = "of|and|the|in|ending|beginning|start|end|local|no|nr|number|id"
_LABEL_WORD = re.compile("|".join([_WITHIN_A_DAY, _OF_DAYS, _OTHER_LABELS, _BESIDE]))
_ELEMENT = re.compile("bus|buses|busid|busno|nodes?|loads?|substation|knoten|noeud|nodo|barra|节点|母线")
_SUM = re.compile("totals?|subtotal|summe|gesamt|totale|totaal|somme|suma|合计|总计|小计")
_STATISTIC = re.compile(
    "sums?|mean|average|avg|median|max|maximum|min|minimum|peak|std|count|mittelwert|moyenne|平均值?"
    "|stdev|deviation|variance|energy|energie|énergie|energia|energía|consumption|verbrauch|[kmg]wh|电量"
)


def _words(cell: str) -> list[str]:
    """Without what stands in brackets."""
    return re.findall(r"[^\W_]+", re.split(r"[(\[\uff08]", cell)[0].casefold())


def has_digits(cell: str) -> bool:
    """Times and counts have digits, and a column's name has none, apart from those in brackets."""
    return any(letter.isdecimal() for word in _words(cell) for letter in word)


def heads_labels(cell: str) -> bool:
    """As in Date/Time, hour_of_day or time (UTC+1). An empty cell does too."""
    return all(map(_LABEL_WORD.fullmatch, _words(cell)))


def heads_times_of_day(cell: str) -> bool:
    return any(re.fullmatch(_WITHIN_A_DAY, word) for word in _words(cell))


def heads_buses(cell: str) -> bool:
    """As in Bus no. or bus/hour, but not load level."""
    others = [word for word in _words(cell) if not _ELEMENT.fullmatch(word)]
    is_of_steps = {"case", "scenario", "step"}.intersection(others)
    return (
        others != _words(cell) and not is_of_steps and all(map(_LABEL_WORD.fullmatch, [w for w in others if w != "i"]))
    )


def is_sum(label: str) -> bool:
    return any(map(_SUM.fullmatch, _words(label)))


def is_statistic(label: str) -> bool:
    """Among times that is no step. Among other words it may be, as in min and max, or win and sum."""
    return not has_digits(label) and any(map(_STATISTIC.fullmatch, _words(label)))
