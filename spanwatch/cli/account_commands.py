"""`spanwatch account`. No password is ever a flag, as others can read a command line."""

import sys
from getpass import getpass
from typing import Annotated

import typer
from typer import Argument, Option

from spanwatch.api import accounts
from spanwatch.cli.command_classes import Command, Group
from spanwatch.cli.options import Json, Store
from spanwatch.cli.terminal import new_table, out, plain, print_json
from spanwatch.errors import SpanwatchError
from spanwatch.results.accounts import Role

account = typer.Typer(
    cls=Group, no_args_is_help=True, help="Say who may use the dashboard, and in which role."
)

Name = Annotated[str, Argument(help="What the person signs in with.")]
_ROLES = "A viewer reads, an operator also acknowledges, and an engineer also records."


def _read_password() -> str:
    """Ask twice on a terminal, or else take the first line of standard input."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass("Password: ")
    if getpass("Once more: ") != password:
        raise SpanwatchError("the two passwords differ, so nothing was changed")
    return password


@account.command(cls=Command)
def add(
    name: Name,
    role: Annotated[Role, Option(help=_ROLES)],
    no_password: Annotated[
        bool, Option("--no-password", help="For one who comes only through a trusted proxy.")
    ] = False,
    store: Store = None,
) -> None:
    """Add an account. The password comes from a prompt, or from standard input."""
    password = None if no_password else _read_password()
    added = accounts.add_account(name, role, password=password, store=store)
    out.print(plain(f"Added {added.name} as {added.role}."))


@account.command("list", cls=Command)
def list_all(store: Store = None, json: Json = False) -> None:
    """List the accounts."""
    known = accounts.list_accounts(store=store)
    if json:
        print_json({"accounts": known})
    elif not known:
        out.print("There is no account. `spanwatch account add` makes one.")
    else:
        table = new_table("Name", "Role", "Password")
        for one in known:
            table.add_row(plain(one.name), one.role, "yes" if one.has_password else "no")
        out.print(table)


@account.command(cls=Command)
def change(
    name: Name,
    role: Annotated[Role | None, Option(help=_ROLES)] = None,
    new_password: Annotated[
        bool, Option("--new-password", help="Ask for one, or read it from standard input.")
    ] = False,
    store: Store = None,
) -> None:
    """Change an account's role or password. A new password ends its sessions."""
    password = _read_password() if new_password else None
    changed = accounts.change_account(name, role=role, password=password, store=store)
    ending = ", and has a new password" if new_password else ""
    out.print(plain(f"{changed.name} is {changed.role}{ending}."))


@account.command(cls=Command)
def remove(name: Name, store: Store = None) -> None:
    """Remove an account, and end its sessions. Its changes keep its name."""
    out.print(plain(f"Removed {accounts.remove_account(name, store=store).name}."))
