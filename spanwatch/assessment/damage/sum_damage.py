"""From the stored blocks of many hours to what they did to each bar."""

from collections.abc import Callable

from spanwatch.models.arrays import Ints
from spanwatch.models.fatigue.miner import combined_damage
from spanwatch.store.block_tables import StoredLoadings
from spanwatch.store.damage_series import packed_effects
from spanwatch.transforms.step import Step


class SumDamage(Step):
    """Hours of one era → (section, the hours, their packed effects)."""

    @staticmethod
    def function(
        group: StoredLoadings, on_done: Callable[[int], None]
    ) -> tuple[str, Ints, list[bytes]]:
        effect, _ = combined_damage(group.period.member, group.hours, group.loadings())
        on_done(len(group.hours))
        return (
            group.period.member.id,
            group.hours,
            packed_effects(effect.only(group.period.counted_bars)),
        )
