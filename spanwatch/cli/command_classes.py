"""Typer's classes of command, adapted for a plainer help and for Beam's options."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

BEAM_OPTIONS = "spanwatch.beam_options"


def _without_flag_metavars(parameters: list[Any]) -> list[Any]:
    """Show a flag alone in the help. Typer's `--json <bool>` reads as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class Command(TyperCommand):
    """A command whose help shows its flags without a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the parameters, with no placeholder after a flag."""
        return _without_flag_metavars(super().get_params(ctx))


class Group(TyperGroup):
    """A group of commands whose help shows its flags without a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        """Return the parameters, with no placeholder after a flag."""
        return _without_flag_metavars(super().get_params(ctx))


class WithBeamOptions(Command):
    """A command that collects the options it does not know in `context.meta[BEAM_OPTIONS]`.

    With no `--runner`, only names with an underscore pass, so that a typo is still named.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Set Beam's options apart, and parse the rest."""
        known = {name for parameter in self.get_params(ctx) for name in parameter.opts}
        all_pass = any(word.partition("=")[0] == "--runner" for word in args)
        own: list[str] = []
        for_beam: list[str] = []
        rest = list(args)
        while rest and rest[0] != "--":
            word = rest.pop(0)
            name, equals, _ = word.partition("=")
            if not name.startswith("--") or name in known or not (all_pass or "_" in name):
                own.append(word)
            elif equals or not rest or rest[0].startswith("--"):
                for_beam.append(word)
            else:
                for_beam.append(f"{word}={rest.pop(0)}")
        ctx.meta[BEAM_OPTIONS] = for_beam
        return super().parse_args(ctx, own + rest)
