"""Damage that moves a true total materially is never Ready, and ordinary changes always are."""

import pytest

from tests.reconcile.damage import DAMAGE, ORDINARY, Trial
from tests.support import Case


def seeded(ways, rounds):
    """The first round of every third way is quick enough for `make test`."""
    return [
        pytest.param(
            way, seed, marks=[] if seed < len(ways) and seed % 3 == 0 else pytest.mark.slow
        )
        for seed, way in enumerate(ways * rounds)
    ]


@pytest.mark.parametrize(("damage", "seed"), seeded(DAMAGE, 2))
def test_material_damage_is_not_ready(tmp_path, damage, seed):
    for attempt in range(20):
        damage(trial := Trial(seed + attempt * 100))
        if trial.moved > 0.01:
            break
    trial.write(tmp_path)
    assert (trial.moved > 0.01, Case(tmp_path).compute().verdict.ready) == (True, False)


@pytest.mark.parametrize(("change", "seed"), seeded(ORDINARY, 2))
def test_an_ordinary_year_is_ready_with_few_questions_and_no_proposal(tmp_path, change, seed):
    change(trial := Trial(seed, 3000))
    trial.write(tmp_path)
    run = Case(tmp_path).compute()
    assert (run.verdict.ready, run.questions.height <= 15, run.proposals.height) == (True, True, 0)
