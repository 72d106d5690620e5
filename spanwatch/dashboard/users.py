"""Who makes a request, and the proxies that may say so."""

import ipaddress
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from spanwatch.errors import SpanwatchError
from spanwatch.results.accounts import ROLES, Role

_LONGEST_NAME = 200


@dataclass(frozen=True)
class User:
    """The person behind a request. The token and plain loopback have no name, and every right."""

    name: str | None = None
    role: Role = "engineer"
    can_sign_out: bool = False

    def has_role(self, role: Role) -> bool:
        """Tell whether the user has this role or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(role)

    def author(self, typed: str) -> str:
        """Return the name that a change carries. What was typed never replaces a known name."""
        if self.name is None:
            return typed
        return self.name if typed.casefold() == self.name.casefold() else f"{self.name} for {typed}"


def _current_user(request: Request) -> User:
    user: User = request.state.user
    return user


CurrentUser = Annotated[User, Depends(_current_user)]


def _with_role(user: User, role: Role) -> User:
    if not user.has_role(role):
        raise HTTPException(403, f"this needs the role {role}, and {user.name} is {user.role}")
    return user


def _operator(user: CurrentUser) -> User:
    return _with_role(user, "operator")


def _engineer(user: CurrentUser) -> User:
    return _with_role(user, "engineer")


Operator = Annotated[User, Depends(_operator)]
Engineer = Annotated[User, Depends(_engineer)]


@dataclass(frozen=True)
class TrustedProxies:
    """The addresses that sign people in themselves, and the header in which they name them."""

    networks: tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, ...]
    header: str

    @classmethod
    def parse(cls, addresses: Iterable[str], header: str) -> "TrustedProxies":
        """Parse addresses or networks. Raises `SpanwatchError` if one, or the header, is wrong."""
        networks = []
        for address in addresses:
            try:
                networks.append(ipaddress.ip_network(address))
            except ValueError:
                raise SpanwatchError(
                    f'the trusted proxy is "{address}"; write it like 10.0.0.5 or 10.0.0.0/28'
                ) from None
            if not networks[-1].prefixlen:
                raise SpanwatchError(f'"{address}" would trust everyone; give the proxy’s address')
        if not re.fullmatch(r"[A-Za-z0-9_-]+", header):
            raise SpanwatchError(f'the user header is "{header}"; write it like X-Forwarded-User')
        return cls(tuple(networks), header)

    def named_in(self, request: Request) -> str | None:
        """Return the name that a trusted proxy has sent, or `None`.

        Two such headers name no one, as the first may be the visitor's own.
        """
        values = request.headers.getlist(self.header)
        if len(values) != 1 or not request.client or not self._trusts(request.client.host):
            return None
        try:
            name = values[0].encode("latin-1").decode().strip()
        except UnicodeError:
            name = values[0].strip()
        return name if 0 < len(name) <= _LONGEST_NAME and name.isprintable() else None

    def _trusts(self, peer: str) -> bool:
        address = ipaddress.ip_address(peer)
        return any(address in network for network in self.networks)
