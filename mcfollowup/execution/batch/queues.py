"""Submit, list and remove batch jobs.

Ours are known by the ids that the queue returned, since a user or a site can change a job's name.
Each id is an empty file in `OUTPUT.jobs/ids`, so that `status` and `cancel` find them too.
"""

import getpass
import hashlib
import json
import os
import re
import shutil
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mcfollowup.errors import InputError, RunError
from mcfollowup.execution.batch.elsewhere import overruled
from mcfollowup.execution.batch.systems import SYSTEMS, State
from mcfollowup.execution.profiles import BatchKind
from mcfollowup.store.files import beside, write_failure

Role = Literal["driver", "worker"]

_LAG = 120.0  # Seconds for which a new job may be missing from a listing.
# These would filter what is listed or removed.
_MEDDLING = ("SQUEUE_", "SCANCEL_", "PBS_QSTAT_EXECONLY")
_TRIES = {"LSB_NTRIES": "3"}  # By default, LSF repeats a refused submission for ever.


@dataclass(frozen=True)
class Listed:
    """A job's state, and the batch system's own words for it."""

    state: State
    words: str


def require(kind: BatchKind) -> None:
    """Check that this machine can submit jobs."""
    if not shutil.which(command := SYSTEMS[kind].submit):
        raise InputError(
            f"{command} was not found, so this machine cannot submit {kind} jobs; run this on a "
            "login node, or choose another --profile"
        )


@dataclass(frozen=True)
class Queue:
    """The batch jobs that work for one results file."""

    kind: BatchKind
    tag: str
    folder: Path  # Holds the scripts and the logs.

    @classmethod
    def of(cls, kind: BatchKind, output: Path) -> "Queue":
        """The queue that a run into `output` uses."""
        folder = beside(output, "jobs")
        return cls(kind, hashlib.sha256(os.fsencode(folder)).hexdigest()[:8], folder)

    @classmethod
    def recorded(cls, output: Path) -> "Queue | None":
        """The queue that the latest run into `output` used, if any did."""
        folder = beside(output, "jobs")
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((folder / "queue.json").read_bytes())
            if record["kind"] in SYSTEMS and re.fullmatch(r"[0-9a-f]{8}", record["tag"]):
                return cls(record["kind"], record["tag"], folder)
        return None

    def name(self, role: Role) -> str:
        """A job name that is short and plain enough for every batch system."""
        return f"mcf-{role[0]}-{self.tag}"

    def write(self, files: Mapping[str, str]) -> None:
        """Put scripts and credentials in the folder, readable by their owner alone."""
        record = json.dumps({"kind": self.kind, "tag": self.tag})
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            for name, text in {"queue.json": record, **files}.items():
                (self.folder / name).unlink(missing_ok=True)
                (self.folder / name).touch(0o700 if name.endswith(".sh") else 0o600, exist_ok=False)
                (self.folder / name).write_bytes(os.fsencode(text))
        except OSError as error:
            raise write_failure(self.folder, error) from None

    def submit(self, role: Role) -> str:
        """Queue one job from the script in the folder. Returns the batch system's answer."""
        script = f"{role}.sub" if self.kind == "htcondor" else f"{role}.sh"
        system, text = SYSTEMS[self.kind], b""
        with suppress(FileNotFoundError):  # The command will say so.
            text = (self.folder / script).read_bytes()
        unset = overruled(self.kind, os.fsdecode(text))
        if self.kind == "lsf":  # It reads directives only from standard input.
            answer = self._call([system.submit], text, unset=unset)
        else:
            options = self._slurm_logs(role) if self.kind == "slurm" else []
            answer = self._call([system.submit, *options, script], unset=unset)
        if not (match := re.search(system.answer, answer, re.M)):
            raise RunError(
                f"{system.submit} gave no job id, but {answer.strip()!r:.200}; remove any job that "
                "it queued, and any directive that silences it"
            )
        job = ";".join(filter(None, [match["id"], match.groupdict().get("cluster")]))
        try:
            self._record(role, job).parent.mkdir(exist_ok=True)
            self._record(role, job).touch()
        except OSError as error:
            self.cancel([job])
            raise write_failure(self.folder, error) from None
        return answer.strip()

    def _record(self, role: Role, job: str) -> Path:
        return self.folder / "ids" / f"{self.kind}-{role}-{job}"

    def _ids(self, role: Role) -> list[str]:
        """Oldest first. A job on another Slurm cluster is `ID;CLUSTER`."""
        pattern = self._record(role, "[0-9]*")
        ids = [path.name.split("-", 2)[2] for path in pattern.parent.glob(pattern.name)]
        return sorted(ids, key=lambda job: int(_number(job)))

    def _slurm_logs(self, role: Role) -> list[str]:
        """Slurm reads a % or a backslash anywhere in the path of a log as part of a pattern."""
        folder = str(self.folder)
        if "\\" in folder:  # That turns patterns off, so the jobs share one log.
            log = folder.replace("\\", "\\\\") + f"/{self.name(role)}.err"
        elif "%" in folder:
            log = folder.replace("%", "%%") + f"/{self.name(role)}-%j.err"
        else:
            return []
        return [f"--output={log}", f"--error={log}", "--open-mode=append"]

    def listing(self, role: Role) -> dict[str, Listed]:
        """Our jobs that are in the queue, by id."""
        system, found = SYSTEMS[self.kind], {}
        for cluster, ids in _by_cluster(self._ids(role)).items():
            command = system.listing(list(ids.values()), getpass.getuser())
            text = self._call([*command, *cluster], harmless=system.harmless)
            ours = {_number(job): job for job in ids}
            for match in re.finditer(system.line, text, re.M):
                if job := ours.get(match["id"]):
                    words = f"{match['state']} {match.groupdict().get('reason') or ''}".strip()
                    found[job] = Listed(system.state(words), words)
        return {job: found[job] for job in sorted(found, key=lambda job: int(_number(job)))}

    def jobs(self, role: Role) -> dict[str, State]:
        """The states of our jobs that are in the queue, by id."""
        return {job: listed.state for job, listed in self.listing(role).items()}

    def forget(self, role: Role, listed: Iterable[str], lag: float = _LAG) -> None:
        """Drop the ids of jobs that have left the queue, which may one day give them out again."""
        for job in set(self._ids(role)).difference(listed):
            with suppress(OSError):
                if not lag or time.time() - self._record(role, job).stat().st_mtime > lag:
                    self._record(role, job).unlink()

    def cancel(self, jobs: list[str]) -> None:
        """Ask for these jobs to be removed."""
        for cluster, ids in _by_cluster(jobs).items():
            with suppress(RunError):  # Some may just have ended.
                self._call([SYSTEMS[self.kind].cancel, *cluster, *ids.values()])

    def clear(self, role: Role, patience: float) -> int:
        """Remove and count all jobs of a role, and wait a while for them to go."""
        jobs, deadline = self.jobs(role), time.monotonic() + patience
        self.forget(role, jobs)
        live, pause = [job for job, state in jobs.items() if state != "ending"], 0.2
        self.cancel(live)
        # Torque lists a finished job for minutes.
        while set(jobs.values()) - ({"ending"} if self.kind == "pbs" else set()):
            if time.monotonic() > deadline:
                break
            time.sleep(pause := min(pause * 1.3, 2))
            jobs = self.jobs(role)
        self.forget(role, set(self._ids(role)).difference(live).union(jobs), lag=0)
        return len(live)

    def log_tails(self, pattern: str, since: float = 0, count: int = 3) -> str:
        """The last lines of the newest logs whose names hold `pattern`."""
        logs = [
            (stat.st_mtime, path)
            for path in self.folder.glob(f"*{pattern}*")
            if path.suffix not in (".sh", ".sub", ".json", ".pem")
            and (stat := path.stat()).st_size
            and stat.st_mtime >= since
        ]
        tails = []
        for _, path in sorted(logs)[-count:]:
            lines = path.read_bytes()[-4000:].decode(errors="replace").splitlines()[-12:]
            tails += [f"{path}:", *(f"    {line}" for line in lines)]
        return "\n".join(tails)

    def _call(
        self,
        command: list[str],
        text: bytes = b"",
        harmless: str = "(?!)",
        unset: Sequence[str] = (),
    ) -> str:
        environment = {
            k: v for k, v in os.environ.items() if not (k.startswith(_MEDDLING) or k in unset)
        }
        try:  # In a session of its own, Ctrl-C cannot cut it short.
            done = subprocess.run(
                command,
                input=text,
                cwd=self.folder,
                env=_TRIES | environment,
                capture_output=True,
                timeout=120,
                start_new_session=True,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise RunError(f"{command[0]} failed: {error}") from None
        answer = (done.stderr or done.stdout).decode(errors="replace").strip()
        excused = answer and all(re.search(harmless, line) for line in answer.splitlines())
        if done.returncode and not excused:
            raise RunError(f"{command[0]} failed: {answer}")
        return done.stdout.decode(errors="replace")


def _number(job: str) -> str:
    return re.split(r"\D", job)[0]


def _by_cluster(jobs: Iterable[str]) -> dict[tuple[str, ...], dict[str, str]]:
    """For the options that reach each Slurm cluster, the ids that it knows these jobs by."""
    groups: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for job in jobs:
        local, _, cluster = job.partition(";")
        groups[(f"--clusters={cluster}",) if cluster else ()][job] = local
    return groups
