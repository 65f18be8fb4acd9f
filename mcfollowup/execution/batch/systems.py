"""What each batch system's commands are, and how to read their answers.

Sources: "Job Reason Codes" of Slurm, the job attributes of HTCondor, qstat(1B) of PBS and
Torque, sge_status(5), and "About job states" of LSF.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

State = Literal["waiting", "running", "suspended", "ending", "held"]
"""A `held` job will not start unless someone steps in. A `suspended` one started, and is frozen."""


@dataclass(frozen=True)
class System:
    """One batch system.

    Attributes
    ----------
    answer
        Finds the `id`, and any `cluster`, in what `submit` prints.
    listing
        The command that lists at least the given ids, of the given user.
    line
        Finds one job's `id`, `state` and any `reason` in the listing.
    states
        Patterns for "STATE REASON". The first to match counts, and by default a job is waiting.
    harmless
        A complaint of `listing` that only means that jobs have ended.
    """

    submit: str
    cancel: str
    answer: str
    listing: Callable[[Sequence[str], str], list[str]]
    line: str
    states: Mapping[str, State]
    harmless: str = "(?!)"

    def state(self, words: str) -> State:
        """Read "STATE REASON".

        >>> SYSTEMS["slurm"].state("PD JobHeldAdmin"), SYSTEMS["slurm"].state("PD Priority")
        ('held', 'waiting')
        """
        found = (state for pattern, state in self.states.items() if re.match(pattern, f"{words} "))
        return next(found, "waiting")


# Slurm's reasons for a wait that other jobs' ending cannot end. PartitionNodeLimit is not one, as
# Slurm also gives it while nodes are down.
_NEVER = (
    r"DependencyNeverSatisfied|BadConstraints|Partition(TimeLimit|Config)|Invalid(QOS|Account)"
    r"|(QOS|Account)NotAllowed|(QOS|Assoc)Max\w*Per(Job|Node)|QOSMin|MaxMemPerLimit"
    r"|JobHoldMaxRequeue|Reservation(Deleted|Invalid)|BurstBufferOperation"
)

SYSTEMS = {
    "slurm": System(
        "sbatch",
        "scancel",
        r"^(?:Submitted batch job )?(?P<id>\d+)(?:(?: on cluster |;)(?P<cluster>[\w.-]+))?\s*$",
        # --all shows hidden partitions, and %F is an array's own id.
        lambda ids, user: ["squeue", "--noheader", "--all", f"--user={user}", "--format=%F %t %r"],
        r"^\s*(?P<id>\d+) (?P<state>\w+) ?(?P<reason>.*)",
        {
            rf"(RH|RD|SE) |PD (.*[Hh]eld|{_NEVER})": "held",
            r"(R|CF|RS|SI) ": "running",
            r"(S|ST) ": "suspended",
            r"(CG|SO|BF|CA|CD|DL|F|NF|OOM|PR|RV|TO) ": "ending",
        },
    ),
    "htcondor": System(
        "condor_submit",
        "condor_rm",
        r"submitted to cluster (?P<id>\d+)",
        lambda ids, user: ["condor_q", *ids, "-af", "ClusterId", "JobStatus", "HoldReason"],
        r"^(?P<id>\d+) (?P<state>\d)(?: undefined$| ?(?P<reason>.*))",
        {"2": "running", "[346]": "ending", "5": "held", "7": "suspended"},
    ),
    "pbs": System(
        "qsub",
        "qdel",
        r"^(?P<id>\d+(?:\[\])?(?:\.[\w.@-]+)?)\s*$",
        lambda ids, user: ["qstat", "-f", *ids],  # The short listings cut ids short.
        r"^Job Id: *(?P<id>\d+).*\n(?:[ \t].*\n)*?[ \t]+job_state = (?P<state>\w)",
        {"[RB]": "running", "[ECFX]": "ending", "H": "held", "[SU]": "suspended"},
        harmless=r"Unknown Job Id|Job has finished",
    ),
    "sge": System(
        "qsub",
        "qdel",
        r"^(?:Your job(?:-array)? )?(?P<id>\d+)(?:\.\S+)?(?: \(.*|\s*)$",
        lambda ids, user: ["qstat", "-u", user, "-s", "prs"],  # -s overrides ~/.sge_qstat.
        r"^\s*(?P<id>\d+) +\S+ +\S+ +\S+ +(?P<state>\w+) ",
        {
            r"\w*d": "ending",
            r"\w*E|\w*h\w*q": "held",
            r"\w*[sST]": "suspended",
            r"\w*[rt]": "running",
        },
    ),
    "lsf": System(
        "bsub",
        "bkill",
        r"Job <(?P<id>\d+)> is submitted",
        lambda ids, user: ["bjobs", "-noheader", "-o", "jobid stat", "-u", user],
        r"^(?P<id>\d+) +(?P<state>\w+)",
        {
            "RUN": "running",
            "PSUSP": "held",
            "[US]SUSP|UNKWN": "suspended",
            "DONE|EXIT|ZOMBI": "ending",
        },
        harmless=r"No unfinished job",
    ),
}
