"""Measures how often damage is called Ready, and how often a true year is not.

python benchmarks/verdict.py [FIRST_SEED [ROUNDS]]
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from rollcheck.schemas.frames.exceptions import IS_OPEN
from tests.reconcile.damage import DAMAGE, ORDINARY, Trial
from tests.support import Case


def tried(way, seed, members=1500):
    trial = Trial(seed, members)
    way(trial)
    with tempfile.TemporaryDirectory() as folder:
        trial.write(Path(folder))
        return trial, Case(Path(folder)).compute()


def main(first=1000, rounds=8):
    seeds = iter(range(first, sys.maxsize))
    material = missed = held_up = 0
    for way in DAMAGE * rounds:
        trial, run = tried(way, seed := next(seeds))
        if trial.moved > run.plan.materiality:
            material += 1
            if run.verdict.ready:
                missed += 1
                print(f"Ready: {way.__name__}, {trial.kind}, seed {seed}, by {trial.moved:.2%}")
    print(f"Material damage called Ready: {missed} of {material}")
    for way in ORDINARY * rounds * 2:
        _, run = tried(way, seed := next(seeds))
        if not run.verdict.ready:
            held_up += 1
            print(f"Held up: {way.__name__}, seed {seed}")
    print(f"True years held up: {held_up} of {len(ORDINARY) * rounds * 2}")
    for members in (1000, 4000, 20_000):
        runs = [tried(ORDINARY[0], next(seeds), members)[1] for _ in range(rounds)]
        asked = sum(run.questions.filter(IS_OPEN).height for run in runs) / rounds
        proposed = sum(run.proposals.height for run in runs)
        print(
            f"{members:,} members: {asked * 1000 / members:.1f} questions a thousand, "
            f"{proposed} proposals"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
