"""A variant of one of reachlib's methods: it changes a default, and inherits all the rest."""

from dataclasses import dataclass

from reachlib import Linearization, option


@dataclass(frozen=True, kw_only=True)
class Frugal(Linearization):
    """Linearization with few generators."""

    max_order: int = option(3, least=1)
