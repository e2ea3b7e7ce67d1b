"""The limits that hold after an outage."""

from cases.errors import CaseError
from cases.network import Network
from cases.source.emergency import has_rating, with_emergency_voltages, with_rating

NORMAL, EMERGENCY = "A", ("B", "C")


def at_rating(network: Network, rating: str | float) -> Network:
    """At the rating "A", "B" or "C", or a multiple of the normal one. B and C bring any emergency voltage limits."""
    if isinstance(rating, bool):
        raise CaseError(f"a rating is A, B, C or a positive multiple of the normal one, not {rating}")
    rated = with_rating(network, rating)
    return with_emergency_voltages(rated) if rating in EMERGENCY else rated


def emergency_ratings(network: Network) -> list[str]:
    """Those of "B" and "C" that the case gives, and that differ from its normal ratings."""
    given = [rating for rating in EMERGENCY if has_rating(network, rating).any()]
    return [rating for rating in given if with_rating(network, rating).fingerprint() != network.fingerprint()]
