"""Write this folder's files with release 0.2.0 (commit e6393c7). They are never made anew.

cd tests/campaign/release_0_2 && PYTHONPATH=OLD python make.py OLD

Each file is the first of two shards, so that a later release has rows to resume.
"""

import sys
from pathlib import Path

from mcfollowup import load_job
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.execution.driver import execute


def main(jobs):
    small = {"observation.segments": 20, "population.mean_two_f": 12, "trials": 4}
    small["sweep"] = {"followup.method": [1, "ladder"]}
    work = Campaign.from_job(load_job(jobs / "ladder.yaml", settings=small))
    execute(work, "campaign.h5", shard=(1, 2), workers=1)

    job = load_job("follow-up.yaml")
    work = FollowUp.from_files(
        job, sfts="../release_0_1/*.sft", candidates=Path("../release_0_1/candidates.csv")
    )
    execute(work, "follow-up.h5", shard=(1, 2), workers=1)


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "jobs")
