"""The keys under `observation`."""

from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    model_validator,
)

from mcfollowup.formats.parsing.limits import MAX_SFTS
from mcfollowup.formats.times import SEGMENT_LAYOUTS, TIMESTAMP_LAYOUTS
from mcfollowup.job.disturbance_keys import Disturbances
from mcfollowup.job.noise_keys import Bumps, CalibrationErrorKeys, LoudKeys
from mcfollowup.job.schema import BadKey, Number, Seconds, Section, Whole
from mcfollowup.job.values import (
    ALL,
    Detectors,
    Duration,
    Epoch,
    File,
    Files,
    Floor,
    Key,
    Share,
    at_least,
    for_all,
    one_of,
)
from mcfollowup.observation.detectors import NAMES

TIME_KEYS = ("science_segments", "timestamps", "duty_cycle")
NOISE_KEYS = ("asd", "psd", "sqrt_sx_series", "sqrt_sx")
EPHEMERIDES = ("ERFA", "DE200", "DE405", "DE421", "DE430", "DE435", "DE436", "DE440")


class ObservationKeys(Section):
    detectors: Detectors | None = Field(
        None,
        description="Any of H1, L1, V1, K1 and G1. By default, those that the keys for times name, "
        "or that the SFT files hold.",
    )
    start: Epoch | None = Field(
        None,
        description="When the first segment starts: GPS seconds, a date or an MJD. By default, "
        "when the data start.",
    )
    segments: Annotated[Whole, Field(ge=1, le=MAX_SFTS)] | None = Field(
        None, description="The number of segments. By default, as many as cover the data."
    )
    segment_duration: Duration | None = Field(
        None, description="The length of each segment of the search, in seconds or like `25 h`."
    )
    segment_list: File | None = Field(
        None,
        description="A file of segments that do not overlap, in place of `start`, `segments` and "
        "`segment_duration`.",
    )
    sft_duration: Annotated[Seconds, Field(ge=1, le=20000)] = Field(
        1800.0, description="The length of one SFT, from 1 to 20,000 seconds."
    )
    ref_time: Epoch | None = Field(
        None,
        description="The GPS reference time of drawn sources and of the results. By default, the "
        "middle of the data.",
    )
    science_segments: Files | None = Field(
        None,
        description="For each detector, a file of when it was on. SFTs are laid from the start of "
        "each stretch; of SFT files, those within the stretches are used.",
    )
    timestamps: Files | None = Field(
        None,
        description="For each detector, a file of SFT start times. Of SFT files, only these are "
        "used.",
    )
    duty_cycle: Annotated[dict[Key, Share], BeforeValidator(for_all)] | None = Field(
        None,
        description="For each detector, the share of time that it is on, in locks and gaps of "
        "random length. By default 1.",
    )
    mean_lock: Annotated[Seconds, at_least(60, "h")] = Field(
        43200.0, description="The mean length of a lock under `duty_cycle`, in seconds."
    )
    duty_cycle_seed: Annotated[Whole, Field(ge=0)] = Field(
        0, description="Chooses the gaps under `duty_cycle`. All trials share them."
    )
    segments_format: Annotated[str, one_of(SEGMENT_LAYOUTS, "format")] | None = Field(
        None, description="The layout of the segment files, if it cannot be told from them."
    )
    timestamps_format: Annotated[str, one_of(TIMESTAMP_LAYOUTS, "format")] | None = Field(
        None, description="The layout of the timestamp files, if it cannot be told from them."
    )
    sqrt_sx: Annotated[dict[Key, Floor], BeforeValidator(for_all)] | None = Field(
        None, description="For each detector, the noise floor in 1/sqrt(Hz)."
    )
    sqrt_sx_series: Files | None = Field(
        None,
        description="For each detector, a file of GPS times and noise floors. Each floor holds "
        "until the next time.",
    )
    asd: Files | None = Field(
        None,
        description="For each detector, a file of frequency and amplitude spectral density, which "
        "is interpolated linearly.",
    )
    psd: Files | None = Field(
        None, description="As `asd`, for a file of power spectral density, in 1/Hz."
    )
    sfts: File | None = Field(
        None,
        description="A glob of SFT files, which give the detectors, times, SFT length and noise.",
    )
    ephemeris: Annotated[str, one_of(EPHEMERIDES, "ephemeris")] | None = Field(
        None,
        description="The Earth's orbit: ERFA, or one of JPL's, such as DE405. By default a "
        "follow-up of SFT files uses DE405, as LALPulsar does, and simulations use ERFA.",
    )
    bumps: Bumps | None = Field(
        None, description="A list of narrow bumps to put into the spectrum of simulated noise."
    )
    level_scatter: Annotated[Number, Field(ge=0, le=2)] | None = Field(
        None,
        description="Lets the floor of simulated noise change from SFT to SFT: the standard "
        "deviation of its logarithm, as 0.2 for about 20%.",
    )
    loud_sfts: LoudKeys | None = Field(
        None, description="Makes some SFTs of simulated noise much louder than the rest."
    )
    calibration_error: CalibrationErrorKeys | None = Field(
        None,
        description="Multiplies injected signals by a gain and turns their phase. Both are drawn "
        "for each trial and detector.",
    )
    disturbances: Disturbances | None = Field(
        None, description="A list of instrumental lines and combs to add to simulated data."
    )
    start_at_disturbance: bool = Field(
        False,
        description="Inject no source, and start each trial's candidate where a search would put "
        "it: at the loudest template of one of the disturbances, taken in turn.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.segment_list is None and self.segment_duration is None:
            raise BadKey("segment_duration", "give it (such as 25 h), or give segment_list")
        if self.start_at_disturbance and not self.disturbances:
            raise BadKey("start_at_disturbance", "there is none; list some under disturbances")
        for keys in (TIME_KEYS, NOISE_KEYS):
            for name in (*NAMES, ALL):
                given = [key for key in keys if name in (getattr(self, key) or {})]
                if len(given) > 1:
                    whom = "every detector" if name == ALL else name
                    raise BadKey(given[1], f"{given[0]} already covers {whom}; keep one of them")
        return self

    def choice(self, keys: tuple[str, ...], detector: str) -> tuple[str | None, Any]:
        """Which of these keys speaks for a detector, and its value. Naming it beats `all`."""
        for name in (detector, ALL):
            for key in keys:
                if name in (values := getattr(self, key) or {}):
                    return key, values[name]
        return None, None
