"""Whether each kind of campaign reaches its plan: `python -m validation.plans`.

The paper's own campaign is also compared with an independent implementation's.
"""

import argparse
import sys

from threadpoolctl import threadpool_limits

from tests.support.builders import paper_job, reaches, trials
from tests.support.studies.plans import KINDS, agrees, campaign
from validation.verdicts import check


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000, help="of each kind")
    count = parser.parse_args(arguments).trials
    with threadpool_limits(1):
        held = [check(agrees(trials(paper_job(), count)), "the paper's rates agree")]
        held += [check(reaches(campaign(kind, count)), f"{kind}: as planned") for kind in KINDS]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
