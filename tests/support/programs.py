"""Running our command and LALSuite's programs, as a user would."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def shell(command, folder, status=0):
    done = subprocess.run(
        ["bash", "-ec", command], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    assert "Traceback" not in done.stderr
    return done


def lal_program(name, folder, **options):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
    return shell(shlex.join([f"lalpulsar_{name}", *flags]), folder)
