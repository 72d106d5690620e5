"""From the keys of a gauge to the settings with which its samples are conditioned."""

from spanwatch.config.schema import bridge_file
from spanwatch.models.conditioning.settings import Conditioning


def build_conditioning(gauge: bridge_file.Gauge) -> Conditioning | None:
    keys = gauge.conditioning
    if keys is None:
        return None
    return Conditioning(
        zero=keys.zero_microstrain,
        longest_passage_s=keys.longest_passage_s,
        stuck_s=keys.stuck_s,
        gate=float(keys.gate_microstrain),
        spike=float(keys.spike_microstrain),
        step=float(keys.step_microstrain),
        large_step=float(keys.large_step_microstrain),
        transient=float(keys.transient_microstrain),
        lowest=float(keys.lowest_microstrain),
        highest=float(keys.highest_microstrain),
        plausible=float(keys.plausible_microstrain),
        error_codes=tuple(code * gauge.microstrain_in_unit for code in keys.error_codes),
    )
