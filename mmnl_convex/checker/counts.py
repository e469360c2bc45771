"""Rules that limit how many products leave their current prices (Lemma 46)."""

from __future__ import annotations

from typing import Any, NamedTuple

from .values import index, require


class Count(NamedTuple):
    """At most `limit` of the `products` may have another price than their current one."""

    products: frozenset[int]
    limit: int

    @classmethod
    def read(cls, rule: dict[str, Any], position: dict[str, int]) -> Count:
        """Such a rule has no slopes. So whatever reads only those takes it as 0 <= limit."""
        is_plain = not rule["coefficients"] and rule["tolerance"] == 0
        require(is_plain, "a count of changes has coefficients or a tolerance")
        require(isinstance(rule["changes"], list), "a count of changes has no list of products")
        limit = index(int(rule["limit"]) if rule["limit"] % 1 == 0 else None, 2**31)
        return cls(frozenset(position[name] for name in rule["changes"]), limit)

    def spare(self, changed: set[int]) -> int:
        """How many more may change."""
        return self.limit - len(self.products & changed)
