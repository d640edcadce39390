"""The thresholds of the rules. `docs/clinicians/findings.md` gives each one's source."""

from pydantic import PositiveFloat

from ecgbridge.sdk import PluginOptions


class Criteria(PluginOptions):
    slow_bpm: PositiveFloat = 60
    fast_bpm: PositiveFloat = 100
    urgent_slow_bpm: PositiveFloat = 40
    urgent_fast_bpm: PositiveFloat = 150
    pause_ms: PositiveFloat = 2500
    urgent_pause_ms: PositiveFloat = 4000
    long_pr_ms: PositiveFloat = 200
    short_pr_ms: PositiveFloat = 110
    wide_qrs_ms: PositiveFloat = 120
    left_axis_deg: float = -30
    fascicular_axis_deg: float = -45
    right_axis_deg: float = 90
    low_limb_mv: PositiveFloat = 0.5
    low_chest_mv: PositiveFloat = 1.0
    sokolow_lyon_mv: PositiveFloat = 3.5
    cornell_male_mv: PositiveFloat = 2.8
    cornell_female_mv: PositiveFloat = 2.0
    long_qtc_male_ms: PositiveFloat = 470
    long_qtc_female_ms: PositiveFloat = 480
    urgent_qtc_ms: PositiveFloat = 550
    st_elevation_mv: PositiveFloat = 0.1
    st_elevation_v2_v3_female_mv: PositiveFloat = 0.15
    st_elevation_v2_v3_male_mv: PositiveFloat = 0.2
    st_elevation_v2_v3_young_male_mv: PositiveFloat = 0.25
    early_repolarisation: bool = True
    """False makes every ST elevation that meets the limits urgent."""
    st_depression_mv: PositiveFloat = 0.05
