"""Kill a driver and its workers at random moments, and check that the table is whole at the end.

python -m validation.kills [--rounds 20]
"""

import argparse
import tempfile
from pathlib import Path

from mcfollowup.execution import pools
from mcfollowup.execution.profiles import Local
from tests.execution.kills import survive_kills


def main(arguments: list[str] | None = None) -> None:
    """A lost or a changed row raises `AssertionError`."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    rounds = parser.parse_args(arguments).rounds
    with tempfile.TemporaryDirectory() as folder, pools.local(Local(), 2) as pool:
        survive_kills(Path(folder), pool.client, rounds, workers=2)
    print(f"{rounds} kills lost no saved trial.")


if __name__ == "__main__":
    main()
