"""Time mcfollowup beside LALPulsar, on one core each: `python -m benchmarks.speed`.

`--quick` leaves out the search of 2e9 templates, and the table of real searches. The exit status is
1 if a target is missed.
"""

import subprocess
import sys
from functools import partial

import numpy as np

from benchmarks import binary, hough, limits, mcmc, measure, trials, wide, young
from benchmarks.measure import seconds
from mcfollowup.campaign.trial import run_trial
from mcfollowup.followup.zoom.timing import search_cost
from mcfollowup.fstat import cost
from tests.support import peer

PEER_SECONDS = 60  # beyond this, the peer is timed on a sample of rows
SAMPLE_ROWS = 24


def segments_of(observation):
    return [observation.window(start, end - start) for start, end in observation.segments]


def templates_of(rows):
    """Each row as its first template and its length."""
    lengths = (rows.stop - rows.first).tolist()
    return [(rows.template(i, rows.first[i]), length) for i, length in enumerate(lengths)]


def window_inputs(trial, method):
    """A function of `source` and `seed` that prepares a trial's coherent search, and its rows."""
    window, grid = trial.outcome.plan.window, trial.outcome.plan.grid
    rows = [row for chunk in grid.rows() for row in templates_of(chunk)]
    ends = peer.band_of(window, rows, grid.step, method)
    ends += tuple(peer.covering_band(window, trial.scene.source.doppler))
    arguments = peer.catalogue(window), (min(ends), max(ends)), grid.step, peer.FLOORS
    return partial(peer.fstat_input, *arguments, method=method), rows


def peer_trial(segments, catalogues, trial, method):
    """Seconds for a trial's SFTs and searches. The source, the plan and the grid come free.

    Each segment is made in its own narrow band, which is faster than one band for the whole run.
    """
    source, (prepare, rows) = trial.scene.source, window_inputs(trial, method)

    def run():
        for k, (segment, sfts) in enumerate(zip(segments, catalogues, strict=True)):
            own = peer.covering_band(segment, source.doppler)
            prepared = peer.fstat_input(sfts, own, 0, peer.FLOORS, source=source, seed=2 * k + 1)
            peer.two_f_row(prepared, source.doppler)
        for signal in (source, None):
            peer.loudest([prepare(source=signal, seed=1001)], rows)

    return seconds(run)


def one_trial():
    """Both sides take turns, so that a change in the machine's speed meets both."""
    setup = measure.paper()
    segments = segments_of(setup.observations.search)
    against = partial(peer_trial, segments, [peer.catalogue(segment) for segment in segments])
    first = run_trial(setup, 0, 0)
    method = min(peer.METHODS, key=partial(against, first))
    ours, theirs = [], []
    for k in range(1, 1001, 50):
        ours.append(seconds(lambda k=k: [run_trial(setup, 0, k + i).row for i in range(50)]) / 50)
        theirs.append(against(run_trial(setup, 0, k), method))
    return "One trial of the paper", np.mean(ours), np.mean(theirs), method


def peer_grid(observation, grid):
    """Seconds for a whole grid by the faster method, leaving out the making of the SFTs."""
    rng, chunks = np.random.default_rng(1), grid.rows()
    rows = next(chunks)
    sample = templates_of(rows.take(rng.permutation(len(rows))[:SAMPLE_ROWS]))
    segments = segments_of(observation)

    def time_rows(method, rows):
        prepare = partial(
            peer.fstat_input, step=grid.step, floors=peer.FLOORS, method=method, seed=1
        )
        inputs = [
            prepare(peer.catalogue(s), peer.band_of(s, rows, grid.step, method)) for s in segments
        ]
        peer.loudest(inputs, rows[:1])  # FFT plans and buffers
        return seconds(lambda: peer.loudest(inputs, rows)) * grid.count / sum(n for _, n in rows)

    taken, method = min((time_rows(method, sample), method) for method in peer.METHODS)
    if taken > PEER_SECONDS or next(chunks, None) is not None:
        return taken, f"{method}, extrapolated from {SAMPLE_ROWS} rows"
    return time_rows(method, templates_of(rows)), method


def small_grid(kind, observation, grid):
    count = measure.search(observation, grid).templates
    ours = seconds(lambda: measure.search(observation, grid), 15)
    if observation.segment_count == 1:
        foretold = cost.seconds(search_cost(observation, grid))
        print(f"(`plan` predicts {foretold:.3g} s)", file=sys.stderr)
    label = f"{kind} grid, {count:.3g} templates, {len(observation)} SFTs"
    return label, ours, *peer_grid(observation, grid)


def large_grid():
    ours, count, peak = measure.apart(measure.large_search, 5, 0.007)
    window, grid = measure.coherent_grid(5, 0.007)
    print(
        f"(mean 2F = 5: `plan` predicts {cost.seconds(search_cost(window, grid)):.3g} s)",
        file=sys.stderr,
    )
    label = f"Mean 2F = 5, {count:.3g} templates, {len(window)} SFTs, {peak / 1e6:.0f} MB"
    return label, ours, *peer_grid(window, grid), peak < 1e9


def against_the_peer(quick):
    work = [
        (80, 200, one_trial),
        (200, 500, lambda: small_grid("Coherent", *measure.coherent_grid(6.05, 0.0055))),
        (2000, 10000, None if quick else large_grid),
        (250, 500, lambda: small_grid("StackSlide", *measure.stackslide_grid())),
    ]
    return measure.speed_table([row for row in work if row[2]] + wide.rows())


def real_searches():
    """The work that real lists bring. Most of its half hour goes to the peers."""
    print()
    return measure.speed_table(hough.rows() + binary.rows() + young.rows() + mcmc.rows())


def growth():
    def campaign(segments):
        setup = measure.paper(**{"observation.segments": segments})
        return lambda: [run_trial(setup, 0, k).row for k in range(20)], segments

    def searched(observation, grid):
        return partial(measure.search, observation, grid), grid.count * len(observation)

    pairs = {
        "Trials, 205 to 2050 segments": [campaign(205), campaign(2050)],
        "StackSlide grid, 205 to 2050 segments": [
            searched(*measure.stackslide_grid(n)) for n in (205, 2050)
        ],
        "Coherent grid, ten times the templates": [
            searched(*measure.refined_grid(m)) for m in (0.04, 0.013)
        ],
    }
    return measure.growth_table(pairs | wide.growth())


def start_up():
    script = (
        "import time, mcfollowup; t = time.perf_counter(); "
        f"mcfollowup.plan({str(measure.PAPER)!r}, two_f=5); print(time.perf_counter() - t)"
    )
    taken = float(subprocess.check_output([sys.executable, "-c", script]))
    print(f"The first plan after `import mcfollowup`, with its own imports: {taken:.2f} s")
    return taken < 1


if __name__ == "__main__":
    met = against_the_peer("--quick" in sys.argv)
    met &= "--quick" in sys.argv or real_searches()
    met &= growth()
    sys.exit(0 if all([met, limits.main() == 0, trials.main() == 0, start_up()]) else 1)
