"""The dashboard's accounts, and what each role may do."""

from dataclasses import dataclass
from typing import Literal, get_args

Role = Literal["viewer", "operator", "engineer"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""


@dataclass(frozen=True, kw_only=True)
class Account:
    """A person who may use the dashboard."""

    name: str
    role: Role
    """A `viewer` reads, an `operator` also acknowledges, and an `engineer` also records."""
    has_password: bool
    """One with none can come only through a trusted proxy."""
