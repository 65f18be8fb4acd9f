"""Where to run: the profiles of `cluster.yaml`."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.yaml_file import read_yaml
from mcfollowup.job.schema import BadKey, Seconds, Section, Whole, quantity, suggest, validate

_BYTES = {"MB": 1e6, "GB": 1e9, "TB": 1e12, "MiB": 2**20, "GiB": 2**30, "M": 2**20, "G": 2**30}


def _bytes(value: Any) -> int:
    size = quantity(_BYTES, "2 GB")(value)
    if not 1e6 <= size < 1e16:
        raise ValueError(f"{value!r} is no size for a job; write it with a unit, like 2 GB")
    return round(size)


def _walltime(value: Any) -> float:
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", str(value)):
        parts = zip(clock.groups("0"), (86400, 3600, 60, 1), strict=True)
        return sum(int(part) * size for part, size in parts)
    if not re.fullmatch(r"[\d.]+\s*[a-z]+", str(value)):  # Batch systems differ on 90 and 1:30.
        raise ValueError(f"{value!r:.60} is ambiguous; write it like 4 h, 90 min or 04:00:00")
    return TypeAdapter(Seconds).validate_python(value)


def _word(value: Any) -> str:
    if not isinstance(value, str | int) or not re.fullmatch(r"[\w.,:@+/=-]+", str(value)):
        raise ValueError(f"{value!r:.60} must be one word of letters, digits and .,:@+/=-_")
    return str(value)


def _lines(value: Any) -> Any:
    return value.splitlines() if isinstance(value, str) else () if value is None else value


def _endpoint(value: Any) -> str:
    match = re.fullmatch(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d+)", str(value))
    if not match or int(match[1]) > 65535:
        raise ValueError(f"{value!r:.60} is not an address; write it like 127.0.0.1:8786")
    return str(value)


Count = Annotated[Whole, Field(ge=1)]
Wait = Annotated[Seconds, Field(gt=0)]
Bytes = Annotated[int, BeforeValidator(_bytes)]
Walltime = Annotated[float, BeforeValidator(_walltime), Field(ge=1)]
Word = Annotated[str, BeforeValidator(_word)]
Lines = Annotated[tuple[str, ...], BeforeValidator(_lines)]
Endpoint = Annotated[str, BeforeValidator(_endpoint)]
BatchKind = Literal["slurm", "htcondor", "pbs", "sge", "lsf"]


class Local(Section):
    """Worker processes on this machine."""

    kind: Literal["local"] = "local"
    workers: Count | None = None
    tls: bool = False
    dashboard: Endpoint | None = None


class Scheduler(Section):
    """A Dask scheduler that is already running."""

    kind: Literal["scheduler"] = "scheduler"
    address: Endpoint
    tls_ca_file: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    connect_timeout: Wait = 600

    @model_validator(mode="after")
    def _credentials(self) -> Self:
        files = {key: getattr(self, key) for key in ("tls_ca_file", "tls_cert", "tls_key")}
        if self.address.startswith("tls://") or any(files.values()):
            for key, path in files.items():
                if path is None or not path.is_file():
                    raise BadKey(key, f"TLS needs this file: {path or 'give its path'}")
        return self


class Batch(Section):
    """Worker jobs in a batch system. Each job holds one single-threaded worker a core."""

    kind: BatchKind
    jobs: Count = 10
    cores: Count = 1
    memory: Bytes | None = None
    disk: Bytes | None = None
    walltime: Walltime = 4 * 3600
    queue: Word | None = None
    account: Word | None = None
    accounting_group: Word | None = None
    parallel_environment: Word | None = None
    memory_resource: Word | None = None
    directives: Lines = ()
    prologue: Lines = ()
    python: str | None = None
    interface: Word | None = None
    host: Word | None = None
    port: Annotated[Whole, Field(ge=0, le=65535)] = 0
    tls: bool = True
    dashboard: Endpoint | None = None
    connect_timeout: Wait = 3600
    driver_memory: Bytes = 2 * 10**9
    driver_walltime: Walltime = 24 * 3600

    @property
    def job_memory(self) -> int:
        """Bytes to ask for with each worker job."""
        return self.memory or 2 * 10**9 * self.cores

    @model_validator(mode="after")
    def _keys_of_this_system(self) -> Self:
        condor = self.kind == "htcondor"
        misplaced = {
            "queue": condor and "HTCondor has no queues; remove this key",
            "account": condor and "HTCondor calls it accounting_group",
            "accounting_group": not condor and "this is for HTCondor; use account",
            "disk": self.kind in ("pbs", "sge", "lsf") and "ask for disk under directives here",
            "parallel_environment": self.kind != "sge" and "this is for SGE; cores is enough here",
            "memory_resource": self.kind != "sge" and "this is for SGE; memory is enough here",
        }
        for key, problem in misplaced.items():
            if problem and getattr(self, key) is not None:
                raise BadKey(key, problem)
        if self.parallel_environment and "-pe" in " ".join(self.directives).split():
            raise BadKey("parallel_environment", "directives has -pe too; remove one of them")
        return self


Profile = Local | Scheduler | Batch
_KINDS: dict[str, type[Profile]] = {"local": Local, "scheduler": Scheduler}
_KINDS |= dict.fromkeys(("slurm", "htcondor", "pbs", "sge", "lsf"), Batch)


def load_profile(path: Path | None = None, name: str | None = None) -> Profile:
    """Read one profile. By default the file is `cluster.yaml`, if any, and the profile `local`."""
    file = path or Path("cluster.yaml")
    if path is None and not file.exists():
        if name in (None, "local"):
            return Local()
        raise InputError(
            f"--profile {name}: there is no cluster.yaml here; `mcfollowup init` writes one, or "
            "name yours with --cluster"
        )
    profiles = read_yaml(file) or {}
    if not isinstance(profiles, dict) or not all(
        isinstance(entry, dict | None) for entry in profiles.values()
    ):
        raise InputError(f"{file}: expected profile names, each with its keys indented under it")
    profiles = {str(key): entry or {} for key, entry in profiles.items()}
    if name is None and path and profiles and "local" not in profiles:
        raise InputError(f"{file}: say where to run: --profile {' or '.join(profiles)}")
    name, profiles = name or "local", {"local": {}} | profiles
    if name not in profiles:
        raise InputError(f"{file}: there is no profile {name!r}; {suggest(name, list(profiles))}")
    entry = {"kind": name} | profiles[name]
    if not isinstance(entry["kind"], str) or entry["kind"] not in _KINDS:
        raise InputError(
            f"{file}: {name}: kind: {entry['kind']!r:.60} is no kind of cluster; "
            f"{suggest(entry['kind'], list(_KINDS))}"
        )
    for key in ("tls_ca_file", "tls_cert", "tls_key"):
        if isinstance(entry.get(key), str):
            entry[key] = file.parent / Path(entry[key]).expanduser()
    return validate(_KINDS[entry["kind"]], entry, f"{file}: {name}")
