"""The keys under `followup`."""

import math
import re
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializationInfo,
    TypeAdapter,
    model_serializer,
    model_validator,
)

from mcfollowup.followup.outcome import MODELS
from mcfollowup.job.prior_keys import PriorKeys
from mcfollowup.job.schema import BadKey, Hertz, Number, Radians, Seconds, Section, Whole, suggest
from mcfollowup.job.values import (
    Detectors,
    Duration,
    Epoch,
    FileList,
    FileLists,
    Order,
    Positive,
    Probability,
    as_list,
    one_of,
)
from mcfollowup.signals.source import SPINS
from mcfollowup.space.parameters import ParameterSpace
from mcfollowup.space.start import Uncertainty

VETOES = ("detector", "doppler", "persistence")
_ORBIT = ("asini", "period", "tasc", "kappa", "eta")
_MAX_STAGES = 30


def _method(value: Any) -> Any:
    name = str(value).lower().removesuffix(".0")
    if name not in ("1", "2", "ladder"):
        raise ValueError(f"unknown method {value!r:.40}; use 1, 2 or ladder")
    return name if name == "ladder" else int(name)


def _stages(value: Any) -> Any:
    if str(value).lower() == "auto":
        return "auto"
    if isinstance(value, str):
        value = value.split(",")
    if not isinstance(value, list | tuple) or not 0 < len(value) <= _MAX_STAGES:
        raise ValueError(f"write auto, or up to {_MAX_STAGES} segment lengths as [25 h, 4 d, all]")
    seconds = TypeAdapter(Seconds).validate_python
    lengths = [math.inf if str(v).strip().lower() == "all" else seconds(v) for v in value]
    if any(later <= earlier for earlier, later in pairwise([0, *lengths])):
        raise ValueError("each stage's segments must be longer than the last's, with `all` last")
    return ["all" if length == math.inf else length for length in lengths]


def _names(value: Any) -> Any:
    return [] if value is False or str(value).lower() == "none" else as_list(value)


def _veto(value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"[^\W\d][\w.]*:[\w.<>#]+", value):
        return value
    if (name := str(value).lower()) not in VETOES:
        raise ValueError(
            f"unknown veto {value!r:.40}; {suggest(value, list(VETOES))}, or name your own as "
            "`module:function`"
        )
    return name


def _ours_first(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*(name for name in VETOES if name in names), *names]))


def _with_steady(names: tuple[str, ...]) -> tuple[str, ...]:
    if "steady" not in names:
        raise ValueError(
            "the others are weighed against the steady model; add `steady` to the list"
        )
    return tuple(name for name in MODELS if name in names)


_Models = Annotated[
    tuple[Annotated[str, one_of(MODELS, "model")], ...],
    BeforeValidator(_names),
    AfterValidator(_with_steady),
]
_Vetoes = Annotated[
    tuple[Annotated[str, BeforeValidator(_veto)], ...],
    BeforeValidator(_names),
    AfterValidator(_ours_first),
]
_Orbit = Annotated[
    tuple[Annotated[str, one_of(_ORBIT, "orbital parameter")], ...],
    BeforeValidator(_names),
    AfterValidator(lambda names: tuple(name for name in _ORBIT if name in names)),
]


def vetoes_of(method: object, given: object) -> tuple[str, ...]:
    """The vetoes that are on, from the values of `followup.method` and `followup.vetoes`."""
    if given is None:
        return VETOES if method == "ladder" else VETOES[:1]
    return _ours_first(tuple(map(_veto, _names(given))))


def _width(unit: str) -> Any:
    return Field(default=None, ge=0, description=f"The half-width in {unit}; 0 holds it fixed.")


class HalfWidthKeys(Section):
    """Half-widths of the region in which a candidate's signal lies."""

    frequency: Hertz | None = _width("frequency (Hz)")
    f1dot: Number | None = _width("the first spin-down (Hz/s)")
    f2dot: Number | None = _width("the second spin-down (Hz/s^2)")
    f3dot: Number | None = _width("the third spin-down (Hz/s^3)")
    sky: Radians | None = _width("each direction on the sky (rad)")
    asini: Seconds | None = _width("the orbit's projected radius (light-seconds)")
    period: Seconds | None = _width("the orbital period (s)")
    tasc: Seconds | None = _width("the time of the ascending node (s)")
    ecc: Number | None = _width("each of ecc cos(argp) and ecc sin(argp)")

    @model_validator(mode="after")
    def _on_the_sky(self) -> Self:
        if self.sky and self.sky > math.pi / 2:
            raise BadKey("sky", f"{self.sky:g} rad is past the pole; write `{self.sky:g} deg`?")
        return self


class FollowUpKeys(Section):
    method: Annotated[Literal[1, 2, "ladder"], BeforeValidator(_method)] = Field(
        default=1,
        description="1 or 2 plan one coherent search, by the paper's two methods. `ladder` "
        "lengthens the segments in stages until all the data are coherent.",
    )
    p_det: Probability = Field(
        default=0.9,
        description="The share of signals to keep: by default 0.9, or 0.99 with the ladder, whose "
        "stages and vetoes share the loss.",
    )
    p_fa: Probability = Field(
        default=0.01, description="The probability that a noise candidate is confirmed."
    )
    stages: Annotated[Any, BeforeValidator(_stages)] = Field(
        default="auto",
        description="The ladder's segment lengths, as `[25 h, 4 d, 20 d, all]`. `auto` chooses "
        "those of least cost for each candidate. Whatever the list, the search's own segments "
        "come first and all the data last, and stages join whole segments.",
    )
    search_mismatch: Annotated[Number, Field(ge=1e-6, le=10)] = Field(
        default=0.5,
        description="How far from a signal the search may have left its candidate, as a "
        "StackSlide mismatch. Refinement and the ladder start from this region.",
    )
    uncertainty: HalfWidthKeys | None = Field(
        default=None,
        description="The ladder's starting region as half-widths, such as `{frequency: 1e-3, "
        "f1dot: 1e-10, sky: 0.05}`. Those left out come from `search_mismatch`.",
    )
    independent: bool = Field(
        default=False,
        description="The candidates come from other data than these, so the ladder tests their "
        "plain 2F. An earlier follow-up's results as candidates imply it.",
    )
    cluster: bool | None = Field(
        default=None,
        description="Follow a toplist's entries of one cause only once. On with the ladder.",
    )
    vetoes: _Vetoes | None = Field(
        default=None,
        description="The tests against lines: any of `detector`, `doppler` and `persistence`, or "
        "`[]`. By default all with the ladder, and `detector` with Methods 1 and 2. Your own is "
        "`module:function`, or in Python the function itself.",
    )
    models: _Models = Field(
        default=MODELS,
        description="What the ladder fits to a candidate that is more than noise: `steady`, and "
        "any of `glitch`, `transient` and `wandering`.",
    )
    known_lines: FileLists | None = Field(
        default=None,
        description="Each detector's list of known lines, or several. Candidates on them are "
        "flagged.",
    )
    known_sources: FileList | None = Field(
        default=None,
        description="The `.par` files of hardware injections and pulsars, as `hwinj/*.par`, a "
        "folder, or a list of these. Candidates at them are flagged.",
    )
    off_source: Annotated[Whole, Field(ge=0, le=100_000)] = Field(
        default=0,
        description="How often to repeat a survivor's ladder elsewhere on the sky, for an "
        "empirical p-value.",
    )
    priors: PriorKeys | None = Field(
        default=None, description="The priors of the amplitudes in a survivor's posterior."
    )
    spindowns: Order = Field(
        default=1,
        description="How many spin-downs are searched, from 0 to 3. By default `auto`: one, and "
        "with the ladder the next as well where a braking index of up to 7 would show, or the "
        "data ask for it.",
    )
    directed: bool = Field(
        default=False, description="The sky position is known, and is not searched."
    )
    orbit: _Orbit | None = Field(
        default=None,
        description="The orbital parameters that are searched for a binary; the rest are known. "
        "By default `asini`, `period` and `tasc`, with `kappa` and `eta` if it is eccentric.",
    )
    detectors: Detectors | None = Field(
        default=None, description="The detectors of the follow-up, if not those of the search."
    )
    start: Epoch | None = Field(
        default=None, description="The GPS start of the follow-up's data, if not the search's."
    )
    span: Duration | None = Field(
        default=None,
        description="The length of the follow-up's data (s), if not to the search's end.",
    )
    max_cost: Duration | None = Field(
        default=None, description="A budget for one candidate (s), in the cost model of `c0`."
    )
    max_templates: Annotated[Whole, Field(ge=1, le=10**15)] = Field(
        default=10**11, description="A search or a stage of more templates than this is not run."
    )
    c0: Duration = Field(
        default=7e-8, description="The paper's cost of one template in one SFT (s), for `max_cost`."
    )
    mismatch: Annotated[Number, Field(ge=1e-6, le=1)] = Field(
        default=0.01, description="Methods 1 and 2: the largest mismatch of the coherent grid."
    )
    kappa: Annotated[Number, Field(ge=1e-3, le=100)] = Field(
        default=1.0,
        description="Methods 1 and 2: the size of the searched region, in standard errors.",
    )
    metric: Annotated[str, one_of(("numerical", "analytic"), "metric")] = Field(
        default="numerical",
        description="Methods 1 and 2: `numerical` holds for any data. `analytic` is the paper's, "
        "for days of data without gaps.",
    )
    lattice: Annotated[str, one_of(("cubic", "anstar"), "lattice")] = Field(
        default="cubic",
        description="Methods 1 and 2: `cubic`, or `anstar`, which needs fewer templates.",
    )
    region: Annotated[str, one_of(("box", "ellipsoid"), "region")] = Field(
        default="box",
        description="Methods 1 and 2: search the error `ellipsoid`, or the `box` around it.",
    )
    random_offset: bool = Field(
        default=False, description="Methods 1 and 2: shift each trial's lattice at random."
    )
    window: Annotated[str, one_of(("centre", "start", "best"), "window")] = Field(
        default="centre",
        description="Methods 1 and 2: the coherent search takes the `centre` of the data, their "
        "`start`, or the `best` stretch, which costs least.",
    )
    fisher_snr: Annotated[str, one_of(("mean", "sum"), "choice")] = Field(
        default="mean",
        description="Methods 1 and 2: size the error ellipsoid by the `mean` SNR^2 of a segment, "
        "as the paper does, or by the `sum` over segments.",
    )
    snr_model: Annotated[str, one_of(("data", "proportional"), "model")] = Field(
        default="data",
        description="Methods 1 and 2: predict a window's SNR^2 from the `data` that it holds, or "
        "as `proportional` to its length, as the paper does.",
    )
    refine: bool | None = Field(
        default=None,
        description="Methods 1 and 2: first move the candidate to the StackSlide peak near it. On "
        "for real candidates, and off for trials.",
    )
    calibration: str | None = Field(
        default=None,
        description="Method 1: a file from `calibrate`, whose threshold and SNR^2 are used.",
    )
    two_f_threshold: Positive | None = Field(
        default=None, description="Method 1: a threshold on 2F, in place of the one from `p_fa`."
    )
    snr2_required: Positive | None = Field(
        default=None,
        description="Method 1: the SNR^2 to plan for, in place of the one from `p_det`.",
    )

    @property
    def known(self) -> Uncertainty:
        """What is searched, and how far from a candidate."""
        space = ParameterSpace(
            spins=SPINS[: self.spindowns + 1],
            orbit=_ORBIT if self.orbit is None else self.orbit,
            sky=not self.directed,
            keep_circular=self.orbit is None,
        )
        widths = self.uncertainty.model_dump(exclude_none=True) if self.uncertainty else {}
        return Uncertainty(space, self.search_mismatch).with_widths(widths)

    @property
    def auto_spindowns(self) -> bool:
        """Whether spin-downs may join the one that the attribute `spindowns` counts."""
        return self.method == "ladder" and "spindowns" not in self.model_fields_set

    @model_validator(mode="before")
    @classmethod
    def _auto_is_unset(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and str(keys.get("spindowns")).lower() == "auto":
            return {key: value for key, value in keys.items() if key != "spindowns"}
        return keys

    @model_serializer(mode="wrap")
    def _write_new_defaults(self, write: Any, options: SerializationInfo) -> dict[str, Any]:
        """Releases before 0.3 had no `auto` and no strays, so those count in an identity."""
        keys = write(self)
        unset = "spindowns" not in self.model_fields_set and not options.exclude_unset
        if unset and (self.auto_spindowns or not options.exclude_defaults):
            keys["spindowns"] = "auto"
        if options.exclude_defaults and not options.exclude_unset:
            keys.pop("models", None)
            if self.method == "ladder" and len(self.models) > 1:
                keys["models"] = list(self.models)
        return keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        by_hand = [key for key in ("two_f_threshold", "snr2_required") if getattr(self, key)]
        if self.calibration and by_hand:
            raise BadKey(by_hand[0], "the calibration already sets it; keep one of them")
        if self.method != 1 and (by_hand or self.calibration):
            raise BadKey(
                [*by_hand, "calibration"][0], "belongs to Method 1; set followup.method: 1"
            )
        if self.directed and self.uncertainty and self.uncertainty.sky:
            raise BadKey("directed", "uncertainty.sky says to search the sky; keep one of them")
        if self.method == "ladder" and "p_det" not in self.model_fields_set:
            self.__dict__["p_det"] = 0.99  # still a default, so it follows a change of method
        return self
