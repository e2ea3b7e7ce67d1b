"""What goes out of service together."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outage:
    name: str
    branches: tuple[int, ...] = ()  #: rows in the case file, from 1
    generators: tuple[int, ...] = ()
