"""The verifications that `check` returns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spanwatch.config.build.bridge import Bridge
from spanwatch.config.history.periods import build_histories
from spanwatch.config.parse import list_faults
from spanwatch.config.schema import bridge_file
from spanwatch.config.schema.fields import hint
from spanwatch.config.validation.codes import faults_for_codes
from spanwatch.errors import SpanwatchError
from spanwatch.models.codes.sia_269 import IF_NOT_VERIFIED
from spanwatch.readers.bridge import load_bridge
from spanwatch.results.checks import Check, Cracking, Verification
from spanwatch.results.status import BridgeStatus
from spanwatch.results.wording import word
from spanwatch.verification.verdicts import is_met
from spanwatch.verification.verifier import Verifier


def _verification(
    bridge: str, section: str, checks: Sequence[Check], cracking: Cracking | None
) -> Verification:
    met = is_met(checks)
    return Verification(
        bridge=bridge,
        section=section,
        met=met,
        checks=tuple(checks),
        cracking=cracking,
        measures=tuple(word(measure.text) for measure in IF_NOT_VERIFIED) if met is False else (),
    )


def _no_section(name: str, known: Sequence[str]) -> SpanwatchError:
    return SpanwatchError(f'there is no section "{name}"; {hint(name, dict.fromkeys(known))}')


def stored_verifications(
    bridges: Sequence[BridgeStatus], section: str | None
) -> list[Verification]:
    """Return the verifications in the stored status of bridges, for one section or for all."""
    every = [
        replace(
            _verification(bridge.id, status.id, status.checks, status.cracking),
            caveats=status.caveats,
        )
        for bridge in bridges
        for status in bridge.sections
    ]
    if section is not None and section not in (known := [found.section for found in every]):
        raise _no_section(section, known)
    return [found for found in every if section in (None, found.section)]


def check_file(
    path: Path, section: str | None, actions: Mapping[str, Any], checks: Mapping[str, Any]
) -> Iterator[Verification]:
    """Verify the sections of a bridge file under its given actions, with no measured data.

    `actions` and `checks` replace those keys of one section, by default of the first. Raises
    `SpanwatchError` for an unknown section or a faulty key.
    """
    settings = load_bridge(path).settings
    if section is not None and section not in (known := [table.id for table in settings.sections]):
        raise _no_section(section, known)
    chosen = [table for table in settings.sections if section in (None, table.id)]
    if actions or checks:
        chosen = [_with_keys(chosen[0], actions, checks)]
    bridge = Bridge.from_settings(str(path), "", settings.model_copy(update={"sections": chosen}))
    for name, history in build_histories(bridge, ()).items():
        verifier = Verifier(history, settings.gauges)
        found = [*verifier.action_checks, *verifier.section_checks]
        yield _verification(settings.id, name, found, verifier.cracking)


def _with_keys(
    section: bridge_file.SectionSettings, actions: Mapping[str, Any], checks: Mapping[str, Any]
) -> bridge_file.SectionSettings:
    keys = dict(section) | {"checks": dict(section.checks) | dict(checks)}
    if actions:
        keys["actions"] = dict(section.actions or {}) | dict(actions)
    try:
        section = bridge_file.SectionSettings.model_validate(keys)
        faults = list(faults_for_codes(section))
    except ValidationError as error:
        faults = list_faults(error)
    if faults:
        key, cause = faults[0]
        name = ".".join(part for part in key if isinstance(part, str))
        raise SpanwatchError(f'section "{section.id}", with what was given: {name}: {cause}')
    return section
