"""From the stored blocks of many hours to what they did to each bar."""

from spanwatch.models.arrays import Ints
from spanwatch.models.fatigue.miner import combined_damage
from spanwatch.store.block_tables import StoredLoadings
from spanwatch.store.damage_series import packed_effects


def sum_damage(group: StoredLoadings) -> tuple[str, Ints, list[bytes]]:
    """Return the section, the hours and their packed damage, for hours of one period."""
    member = group.period.member
    effect, _ = combined_damage(member, group.hours, group.loadings())
    return member.id, group.hours, packed_effects(effect.only(group.period.counted_bars))
