"""The data object: what `open_sfts` and `simulate` return."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcfollowup.arrays import Array
from mcfollowup.data import description, strays, writing
from mcfollowup.data.options import options
from mcfollowup.data.origin import Origin
from mcfollowup.data.posteriors import PosteriorOptions, find_posterior
from mcfollowup.data.searching import search_region
from mcfollowup.data.sharing import Bar
from mcfollowup.data.supply import Supply, View
from mcfollowup.data.templates import evaluate, plain, read
from mcfollowup.data.window import cut
from mcfollowup.errors import InputError
from mcfollowup.followup.models.transient import TransientMap
from mcfollowup.followup.posterior.result import Posterior
from mcfollowup.fstat.amplitudes import estimate_amplitudes
from mcfollowup.fstat.line_robust import line_robust
from mcfollowup.fstat.points.batch import Points, two_f_of
from mcfollowup.job.schema import validate
from mcfollowup.signals.source import Doppler

Duration = float | str | None
Detectors = str | Sequence[str] | None


class Data:
    """SFTs to search, from `mcfollowup.open_sfts` or `mcfollowup.simulate`.

    A band is read when it is first searched, and is then kept, as is the detectors' geometry.

    A *template* is a DataFrame's row or a mapping with `alpha` and `delta` (radians), `frequency`
    (Hz) and `ref_time` (GPS seconds), and optionally `f1dot`, `f2dot`, `f3dot` and an orbit
    (`asini`, `period`, `tp` or `tasc`, `ecc`, `argp`). Several are a DataFrame, a mapping of
    numbers and arrays that broadcast, or the path of a toplist. A *duration* is seconds, or text
    such as "25 h".

    Attributes
    ----------
    detectors : tuple of str
    start, span, sft_duration : float
        The GPS start, and lengths in seconds.
    band : tuple of float
        The lowest and the highest frequency that the data hold, in Hz.
    ephemeris : str
        "ERFA", or one of JPL's, such as "DE405".
    sources : pandas.DataFrame
        The signals of a simulation, one a row, with the `mean_two_f` that each is expected to have
        in the job's segments. For files it is empty.

    Examples
    --------
    >>> data = mcfollowup.open_sfts("sfts/*.sft")  # doctest: +SKIP
    >>> toplist = data.search(region, segment_duration="1 d")  # doctest: +SKIP
    >>> data.two_f(toplist), data.amplitudes(toplist.iloc[0])  # doctest: +SKIP
    """

    def __init__(self, supply: Supply, origin: Origin, sources: pd.DataFrame | None = None) -> None:
        self._supply, self.origin = supply, origin
        whole = supply.observation
        self.detectors, self.sft_duration = whole.detectors, whole.sft_duration
        self.start, self.span = whole.start, whole.span
        self.band = supply.band[0] / self.sft_duration, supply.band[1] / self.sft_duration
        self.ephemeris = origin.ephemeris
        self.sources = pd.DataFrame() if sources is None else sources

    def __repr__(self) -> str:
        return description.as_text(self._supply, self.origin)

    def _repr_html_(self) -> str:
        return description.as_html(self._supply, self.origin)

    def window(self, start: float | str | None = None, end: float | str | None = None) -> "Data":
        """The data between two times, as an object of the same kind.

        Parameters
        ----------
        start, end
            GPS seconds, or a date in UTC; by default those of the data. An SFT belongs to the
            window that holds its midpoint, so windows that adjoin share none.

        Examples
        --------
        >>> data.window(end=data.start + data.span / 2).two_f(toplist)  # doctest: +SKIP
        """
        chosen = options("window", start=start, end=end)
        return Data(*cut(self._supply, self.origin, chosen.start, chosen.end), self.sources)

    def two_f(
        self,
        templates: Any,
        segment_duration: Duration = None,
        *,
        detectors: Detectors = None,
        workers: int | None = None,
        progress: bool = True,
    ) -> Array:
        """The F-statistic 2F at each template.

        Parameters
        ----------
        segment_duration
            Sum 2F over segments of this length, from the start of the data. By default all the
            data are coherent.
        detectors
            Use only these, such as "H1".
        workers, progress
            The threads to use, by default one a core; and whether a long call shows a bar.

        Returns
        -------
        numpy.ndarray
            Of the shape to which the templates broadcast; (1,) for a single template.

        Examples
        --------
        >>> import mcfollowup
        >>> keys = {"detectors": "H1 L1", "start": 1238166018, "sqrt_sx": 1e-23}
        >>> job = {"observation": keys | {"segments": 4, "segment_duration": "1 d"}}
        >>> wave = {"alpha": 1, "delta": 0.5, "frequency": 100, "f1dot": 0, "ref_time": 1238166018}
        >>> data = mcfollowup.simulate(job, wave | {"h0": 1e-24, "cosi": 1, "psi": 0, "phi0": 0})
        >>> (data.two_f(wave | {"frequency": [100, 100.01]}) > 1000).tolist()
        [True, False]
        """
        chosen = options(
            "two_f", segment_duration=segment_duration, detectors=detectors, workers=workers
        )
        if wave := plain(templates):
            wave = wave.at(self._supply.observation.middle)
            return np.array([two_f_of(*self._supply.near(chosen.view, wave), wave)])
        points, shape = self._points(templates)
        return self._evaluate(chosen.view, points, chosen.workers, progress).reshape(shape)

    def two_f_by_detector(
        self,
        templates: Any,
        segment_duration: Duration = None,
        *,
        workers: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """`two_f` of all detectors together, and of each alone.

        Returns
        -------
        pandas.DataFrame
            A row for each template, with `two_f`, `two_f_H1`, `two_f_L1` and so on.

        Examples
        --------
        >>> toplist.join(data.two_f_by_detector(toplist, "1 d"))  # doctest: +SKIP
        """
        chosen = options("two_f_by_detector", segment_duration=segment_duration, workers=workers)
        points, length = self._points(templates)[0], chosen.segment_duration
        views = {"two_f": View(length)} | {f"two_f_{d}": View(length, (d,)) for d in self.detectors}
        found = {k: self._evaluate(v, points, chosen.workers, progress) for k, v in views.items()}
        return pd.DataFrame(found, templates.index if isinstance(templates, pd.DataFrame) else None)

    def line_robust(
        self,
        templates: Any,
        segment_duration: Duration = None,
        *,
        transition: float | None = None,
        line_odds: Mapping[str, float] | None = None,
        progress: bool = True,
    ) -> Array:
        """log10 of the odds of a signal against noise or a line in one detector, at each template.

        Parameters
        ----------
        segment_duration, progress
            As for `two_f`.
        transition
            The F (not 2F) of one detector at which a line is as likely as Gaussian noise:
            LALPulsar's `Fstar0sc`. By default, the F that noise exceeds once in a million.
        line_odds
            By detector, the prior odds of a line against Gaussian noise: LALPulsar's `oLGX`. By
            default 1/D for each of D detectors.

        Returns
        -------
        numpy.ndarray
            LALPulsar's `log10BSGL`, shaped as for `two_f`. It is positive for a signal.

        Examples
        --------
        >>> toplist[data.line_robust(toplist, "1 d") > 0]  # doctest: +SKIP
        """
        given: dict[str, Any] = {"transition": transition, "line_odds": line_odds}
        chosen = options("line_robust", segment_duration=segment_duration, **given)
        (points, shape), given = self._points(templates), chosen.model_dump(include=set(given))
        found: list[float] = []
        with Bar(f"The odds at {len(points):,} templates", progress) as bar:
            for wave in map(points.template, range(len(points))):
                found.append(line_robust(*self._supply.near(chosen.view, wave), wave, **given))
                bar.update(len(found) / len(points))
        return np.reshape(found, shape)

    def search(
        self,
        region: Mapping[str, Any],
        segment_duration: Duration = None,
        mismatch: float = 0.5,
        top: int = 10,
        *,
        apart: float = 0.0,
        detectors: Detectors = None,
        max_cost: float | str = "1 h",
        checkpoint: str | PathLike[str] | None = None,
        workers: int | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Cover a region with templates, and return the loudest.

        Parameters
        ----------
        region
            A template in which any parameter but `ref_time` may be a range, `(low, high)`.
        segment_duration, detectors, workers, progress
            As for `two_f`.
        mismatch
            The most that a signal is from a template: about the share of its squared SNR that it
            then loses. The mean loss is half of that.
        top
            How many templates to return, up to 100,000.
        apart
            With a mismatch here, such as 1, a template stands for the quieter ones that near it,
            so that one loud peak does not fill the list.
        max_cost
            A search that is expected to take more CPU time than this is refused at once.
        checkpoint
            A file that keeps the finished parts, so that the same call resumes after an interrupt.

        Returns
        -------
        pandas.DataFrame
            Loudest first: the parameters at `ref_time`, `two_f` summed over the segments, and
            `mean_two_f`. `attrs["templates"]` is the number of templates that were searched.

        Examples
        --------
        >>> region = {"alpha": 1, "delta": 0.5, "ref_time": 1238166018}
        >>> region |= {"frequency": (99.99, 100.01), "f1dot": (-1e-9, 0)}
        >>> data.search(region, segment_duration="1 d", top=3)  # doctest: +SKIP
        """
        chosen = options(
            "search",
            segment_duration=segment_duration,
            detectors=detectors,
            mismatch=mismatch,
            top=top,
            apart=apart,
            max_cost=max_cost,
            workers=workers,
        )
        path = None if checkpoint is None else Path(checkpoint).expanduser()
        return search_region(self._supply, self.origin, region, chosen, path, progress)

    def amplitudes(self, template: Any, *, detectors: Detectors = None) -> dict[str, float]:
        """The amplitudes that maximise the likelihood at one template, from all the data.

        Returns
        -------
        dict
            `h0`, `cosi`, `psi` (radians, within pi/4 of 0) and `phi0` (radians, at the template's
            `ref_time`), as LALPulsar defines them. Each has a standard error, as `sigma_h0`, which
            takes the template as exact.

        Examples
        --------
        >>> data.amplitudes(toplist.iloc[0])["h0"]  # doctest: +SKIP
        """
        view = options("amplitudes", detectors=detectors).view
        columns = read(template, self._supply.observation).columns
        if (count := len(columns["alpha"])) != 1:
            raise InputError(f"amplitudes: give one template, not {count}; try `table.iloc[0]`")
        wave = Doppler.from_record({name: values[0] for name, values in columns.items()})
        return estimate_amplitudes(*self._supply.near(view, wave), wave)

    def posterior(
        self,
        template: Any,
        region: Mapping[str, Any] | None = None,
        *,
        free: str | Sequence[str] | None = None,
        priors: Mapping[str, Any] | None = None,
        effective_samples: int = 1000,
        seed: int = 0,
        detectors: Detectors = None,
        max_cost: float | str = "10 min",
    ) -> Posterior:
        """The posterior of a steady signal in all the data, and its Bayes factor against noise.

        Parameters
        ----------
        template
            One on or beside a fully coherent peak. The prior is uniform within a mismatch of 1.7
            of it, and holds the peak's fringes. A region may stand here, and is then searched.
        region
            As for `search`: the prior is uniform in its ranges, and the rest is fixed.
        free
            Without a region, some of `frequency`, `f1dot`, `f2dot`, `f3dot`, `sky`, `asini`,
            `period`, `tasc` and `ecc`. By default, the sky and all that the template has. For a
            known pulsar give `[]`, which leaves only the amplitudes.
        priors
            Ranges of `h0`, `cosi` and `psi`, and `h0_law`, as under `followup.priors` in a job.
        effective_samples, seed
            How many independent samples to aim at, up to 20,000, and their random seed.
        detectors, max_cost
            As for `search`. The second limits the search of a region that has no template.

        Returns
        -------
        Posterior
            With `samples`, a DataFrame at the `ref_time` of the template or the region;
            `log_bayes_factor`; and `upper_limit(0.95)` on `h0`.

        Examples
        --------
        >>> data.posterior(toplist.iloc[0]).samples.describe()  # doctest: +SKIP
        >>> data.posterior("J0534+2200.par", free=[]).upper_limit(0.95)  # doctest: +SKIP
        """
        chosen = options("posterior", detectors=detectors, max_cost=max_cost)
        given = {"free": free, "priors": priors or {}, "effective_samples": effective_samples}
        own = validate(PosteriorOptions, given | {"seed": seed}, "posterior")
        return find_posterior(self._supply, self.origin, template, region, chosen, own)

    def transient_map(
        self,
        template: Any,
        window: str = "rect",
        *,
        start: Any = None,
        duration: Any = None,
        start_step: Duration = None,
        duration_step: Duration = None,
        detectors: Detectors = None,
    ) -> TransientMap:
        """2F at one template for a signal that is on for part of the data, in many windows.

        Parameters
        ----------
        window
            "rect" is on for the duration. "exp" decays by a factor of e in it, and is cut after
            three times that.
        start, duration
            Each a value or a range, `(low, high)`: GPS times or dates, and durations. By default,
            every start in the data, and from two SFTs to all of them. A window may outlast them.
        start_step, duration_step
            By default one SFT, or as many as leave 2000 values. Ranges and steps are rounded to
            whole SFTs. A map holds up to 20,000 values of each, and 25 million windows.
        detectors
            As for `two_f`.

        Returns
        -------
        TransientMap
            The loudest window's `start`, `duration` and `two_f`; `log_bayes_factor`; and
            `two_f_map`, with its axes `starts` and `durations`.

        Examples
        --------
        >>> found = data.transient_map(wave, "exp", duration=("1 d", "9 d"))  # doctest: +SKIP
        >>> found.start, found.duration, found.two_f  # doctest: +SKIP
        """
        given = {"window": window, "start": start, "duration": duration, "detectors": detectors}
        steps = {"start_step": start_step, "duration_step": duration_step}
        return strays.find_transient(self._supply, template, **given, **steps)

    def track(
        self,
        template: Any,
        wander: float | str = 1e-6,
        *,
        segment_duration: Duration = None,
        half_width: float | str | None = None,
        detectors: Detectors = None,
    ) -> pd.DataFrame:
        """The most likely random walk of the frequency around one template, through segments' 2F.

        Noise has a most likely walk too, so a track is no detection.

        Parameters
        ----------
        wander
            The walk's rms change in one day, in Hz. It grows as the root of the time.
        segment_duration
            By default the longest that the walk allows, 2 days for 1e-6 Hz, and at most a tenth
            of the data. There may be up to 5000 segments.
        half_width
            How far from the template's frequency to look, in Hz. By default a little over five
            times the walk's rms in all the data. The band may take up to 4001 frequencies, and
            its width in SFT bins times the number of segments may be up to 5000.
        detectors
            As for `two_f`.

        Returns
        -------
        pandas.DataFrame
            A row for each segment with data: its mean GPS `time`; the star's `frequency` then,
            without any orbit's Doppler shift; its `offset` from the template's; and `two_f` there.

        Examples
        --------
        >>> data.track(toplist.iloc[0], wander=1e-6).plot("time", "offset")  # doctest: +SKIP
        """
        given = {"wander": wander, "half_width": half_width, "detectors": detectors}
        return strays.find_track(self._supply, template, segment_duration=segment_duration, **given)

    def sqrt_sx(self, frequency: float | str) -> dict[str, float]:
        """Each detector's noise floor in 1/sqrt(Hz) near a frequency in Hz.

        It is the root of the harmonic mean of the SFTs' noise power, which is what 2F weights by.

        Examples
        --------
        >>> data.sqrt_sx(100)  # doctest: +SKIP
        {'H1': 1e-23, 'L1': 1e-23}
        """
        if (hertz := options("sqrt_sx", frequency=frequency).frequency) is None:
            raise InputError("sqrt_sx: give a frequency in Hz")
        return description.floors(self._supply, hertz)

    def write_sfts(
        self, folder: str | PathLike[str], band: tuple[float, float] | None = None
    ) -> list[Path]:
        """Write one standard SFT file for each detector, and return the paths.

        `band` is (low, high) in Hz. By default it is the band of the files, or one around the
        sources and lines of a simulation. No file that holds other data is replaced.

        Examples
        --------
        >>> data.write_sfts("sfts", band=(99.9, 100.1))  # doctest: +SKIP
        """
        if (band := options("write_sfts", band=band).band or self.origin.band) is None:
            raise InputError("band: these data have no source to set it; give band=(low, high) Hz")
        return writing.write_band(self._supply, Path(folder).expanduser(), band, self.ephemeris)

    def _points(self, given: Any) -> tuple[Points, tuple[int, ...]]:
        table = read(given, self._supply.observation)
        return Points.of(table.columns, self._supply.observation.middle), table.shape or (1,)

    def _evaluate(self, view: View, points: Points, workers: int | None, progress: bool) -> Array:
        return evaluate(self._supply, view, points, workers=workers, progress=progress)
