"""The keys under `[verdicts]`. `docs/verdicts.md` explains each."""

from pydantic import Field

from spanwatch.config.fields import Table


class Verdicts(Table):
    least_share: float = Field(default=0.8, ge=0, le=1)
