"""How what is scarce is shared: half at most for one client, and the last eighth for staff."""

import ipaddress
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .retrieval import Client


@dataclass(frozen=True)
class Holder:
    """A user, or a visitor's address."""

    name: str
    is_staff: bool = False

    @classmethod
    def of(cls, client: "Client") -> "Holder":
        user = client.viewer.user
        return cls(f"user {user}" if user else _network(client.address), client.viewer.is_staff)

    def share(self, whole: int) -> int:
        """The most that it may hold."""
        return whole if self.is_staff else max(whole // 2, 1)

    def reach(self, whole: int) -> int:
        """The most that all may hold together, once it has taken more."""
        return whole if self.is_staff else max(whole - math.ceil(whole / 8), 1)


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64 of addresses."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address[:64]
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
