"""Run a script with an earlier release of mcfollowup, as the baseline where no peer runs."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from io import BytesIO
from pathlib import Path

BASELINE = "e6393c7"
ROOT = Path(__file__).resolve().parents[1]


@cache
def checked_out(commit):
    """A folder that holds this commit's package. It is kept, so that its kernels compile once."""
    folder = Path(tempfile.gettempdir(), f"mcfollowup-{commit}-{os.getuid()}")
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit, "mcfollowup"], cwd=ROOT)
        partial = Path(tempfile.mkdtemp())
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(partial, filter="data")
        partial.rename(folder)
    return folder


def run_with(commit, script, *arguments):
    """Run a script on one thread, with that commit's package, or with None today's.

    The script may use only what both have. It prints its result as JSON, in its last line.
    """
    package = ROOT if commit is None else checked_out(commit)
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    printed = subprocess.check_output(
        [sys.executable, "-P", str(script), *map(str, arguments)],
        env=os.environ | threads | {"PYTHONPATH": str(package)},
        text=True,
    )
    return json.loads(printed.splitlines()[-1])
