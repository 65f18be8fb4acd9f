"""The parsed contents of a job's input files, which travel to the workers and into the results."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.formats.known_sources import read_known_sources
from mcfollowup.formats.lines import lines_of, read_known_lines
from mcfollowup.formats.noise_curves import read_noise_curve, read_noise_floors
from mcfollowup.formats.sft_names import LIST
from mcfollowup.formats.sfts import SFTFiles, scan_sfts
from mcfollowup.formats.sources import read_sources
from mcfollowup.formats.times import read_segments, read_timestamps
from mcfollowup.formats.timing.effects import Span
from mcfollowup.job.followup_keys import VETOES, vetoes_of
from mcfollowup.job.job import Job
from mcfollowup.job.values import ALL
from mcfollowup.notices import notice
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.simulated import Simulated
from mcfollowup.signals.source import Doppler
from mcfollowup.store.header import Header


def _read_calibration(path: Path) -> Array:
    from mcfollowup.store import read  # h5py, which planning can do without

    found = read(path).header.notes.get("calibration")
    if found is None:
        raise InputError(f"{path} holds no calibration; make one with `mcfollowup calibrate`")
    return np.frombuffer(json.dumps(found, sort_keys=True).encode(), np.uint8)


def _readers(job: Job) -> dict[str, partial[Array]]:
    """How to read the file under each key that names one."""
    keys = job.observation
    return {
        "observation.science_segments": partial(read_segments, layout=keys.segments_format),
        "observation.segment_list": partial(read_segments, layout=keys.segments_format),
        "observation.timestamps": partial(read_timestamps, layout=keys.timestamps_format),
        "observation.asd": partial(read_noise_curve, kind="asd"),
        "observation.psd": partial(read_noise_curve, kind="psd"),
        "observation.sqrt_sx_series": partial(read_noise_floors),
        "population.sources": partial(read_sources, ref_time=job.population.ref_time),
        "followup.known_lines": partial(read_known_lines),
        "followup.known_sources": partial(read_known_sources),
        "followup.calibration": partial(_read_calibration),
    }


def _name(job: Job, key: str, path: str) -> str:
    options = _readers(job)[key].keywords
    return " ".join([key, path, *(f"{k}={v}" for k, v in options.items() if v)])


@dataclass
class Inputs:
    """Each file is read once, on the driver. SFT files stay where they are: they are too large.

    `real` says that the SFTs are searched for signals of their own, so that the ephemeris must be
    the sky's. An injection is found with any ephemeris that it was made with.
    """

    arrays: dict[str, Array] = field(default_factory=dict)
    sft_files: dict[str, SFTFiles | Simulated] = field(default_factory=dict)
    real: bool = False
    spans: dict[str, tuple[int, int]] = field(default_factory=dict)  # by `_data_keys`

    def read(self, job: Job, key: str, path: str) -> Array:
        """The contents of the file at `path`, which the job gives under `key`."""
        name, reader = _name(job, key, path), _readers(job)[key]
        span = self.span(job) if key in ("population.sources", "followup.known_sources") else None
        # A pulsar's timing model is read for one span of data, which then is part of its name.
        dated = f"{name} over GPS {span()}" if span else name
        if dated in self.arrays:
            return self.arrays[dated]
        if name not in self.arrays:

            def asked_span() -> tuple[float, float]:
                nonlocal name
                assert span is not None
                name = dated
                return span()

            try:
                contents = reader(job.contents(path), **({"span": asked_span} if span else {}))
            except InputError as error:
                raise job.error(key, str(error)) from None
            self.arrays[name] = contents
        return self.arrays[name]

    def note_span(self, job: Job, whole: Observation) -> None:
        """Keep the start and end of a job's data, over which timing models are judged."""
        ends = round(whole.start), round(whole.start + whole.span)
        self.spans[_data_keys(job)] = ends

    def span(self, job: Job) -> Span | None:
        """That of the job's data; or, for a job with a sweep, that of its first point."""
        first = next(iter(self.spans.values()), None)
        ends = self.spans.get(_data_keys(job), first)
        return None if ends is None else lambda: ends

    def known_lines(self, job: Job, detector: str) -> Array | None:
        """The lines in a detector's lists, without those that a list gives to other detectors."""
        given: dict[str, Any] = job.followup.known_lines or {}
        if not (paths := _each(given.get(detector, given.get(ALL, ())))):
            return None
        lines = lines_of(detector, [self.read(job, "followup.known_lines", p) for p in paths])
        if not len(lines):
            notice(f"followup.known_lines: no line in {', '.join(paths)} is of {detector}")
        return lines

    def known_sources(self, job: Job) -> list[tuple[str, Doppler]]:
        """The name and the wave of each hardware injection and pulsar."""
        paths = _each(job.followup.known_sources or ())
        rows = (row for path in paths for row in self.read(job, "followup.known_sources", path))
        return [(row["name"].decode(), Doppler.from_record(row)) for row in rows]

    def provide(self, job: Job, key: str, path: str, contents: Array) -> None:
        """Let `read` give these contents, which have been read already."""
        self.arrays[_name(job, key, path)] = contents

    def sfts(self, job: Job) -> SFTFiles | Simulated | None:
        """The SFT files that the job names, if any."""
        pattern = job.observation.sfts
        if pattern is not None and pattern not in self.sft_files:
            parts = [_locate_sfts(job, part) for part in pattern.split(";")]
            self.sft_files[pattern] = scan_sfts(";".join(parts))
        return None if pattern is None else self.sft_files[pattern]

    def identify(self, job: Job) -> dict[str, str]:
        """What decides a job's rows, by dotted key. Files stand as digests of their contents.

        Defaults are left out, so that a release with new keys resumes an older one's files.
        """
        data = job.to_data(exclude_defaults=True, exclude={"name", "trials", "stop"})
        flat: dict[str, Any] = {key: data.pop(key) for key in ("seed", "sweep") if key in data}
        flat |= {f"{name}.{k}": v for name, section in data.items() for k, v in section.items()}
        for key in flat.keys() & _readers(job).keys():
            paths = flat[key] if isinstance(flat[key], dict) else {"": flat[key]}
            flat[key] = " ".join(
                f"{name} contents {digest(self.read(job, key, path))}".strip()
                for name, given in sorted(paths.items())
                for path in _each(given)
            )
        for name in _user_vetoes(job):
            flat[f"followup.vetoes ({name})"] = f"code {job.user_veto(name).digest}"
        if files := self.sfts(job):
            flat["observation.sfts"] = f"contents {files.digest}"
        if job.sweep:  # its points may name files of their own
            contents = [digest(array) for array in self.arrays.values()]
            contents += [files.digest for files in self.sft_files.values()]
            flat["sweep (input files)"] = digest(np.array(sorted(set(contents)), "S"))
        return {
            key: value if isinstance(value, str) else json.dumps(value, sort_keys=key != "sweep")
            for key, value in flat.items()
        }

    def stored(self) -> tuple[dict[str, Array], list[str]]:
        """The datasets for a results file, and what each one is."""
        datasets = {f"inputs/{i}": array for i, array in enumerate(self.arrays.values())}
        return datasets, list(self.arrays)

    @classmethod
    def restore(cls, header: Header) -> "Inputs":
        """The inputs as a results file holds them."""
        names = header.notes["inputs"]
        return cls({name: header.arrays[f"inputs/{i}"] for i, name in enumerate(names)})


def _data_keys(job: Job) -> str:
    """The values of the keys that decide which data a job has."""
    zoom = job.followup.model_dump_json(include={"start", "span", "detectors"})
    return job.observation.model_dump_json() + zoom


def _each(paths: str | Sequence[str]) -> Sequence[str]:
    return [paths] if isinstance(paths, str) else paths


def _locate_sfts(job: Job, part: str) -> str:
    prefix = LIST * part.startswith(LIST)
    return prefix + str(job.locate(part.removeprefix(prefix)))


def _user_vetoes(job: Job) -> list[str]:
    """The user's own vetoes, at any point of the job."""
    lists = [job.followup.vetoes, *(job.sweep or {}).get("followup.vetoes", ())]
    return sorted({name for given in lists for name in vetoes_of(1, given)} - set(VETOES))


def digest(array: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()[:16]
