"""Measures questions and proposals on generated slips. Run it from the checkout's root."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.exceptions.slips import REAL_CHANGES, SLIPS, census, score
from tests.support import Case

MEMBERS, SEED = 10_000, 2
EVIDENCE = {
    "Last year and contributions": (True, True),
    "Last year only": (True, False),
    "Contributions only": (False, True),
}


def measure(has_prior: bool, has_contributions: bool) -> dict[str | None, Counter[str]]:
    last, true, sent, events = census(MEMBERS, SEED)
    if not has_contributions:
        lost = {member for member, name in events.items() if name == "pay and contributions"}
        sent = [
            right if row["member_id"] in lost else row
            for row, right in zip(sent, true, strict=True)
        ]
        events = {member: name for member, name in events.items() if member not in lost}
        last, sent = ([row | {"contributions": ""} for row in rows] for rows in (last, sent))
    with tempfile.TemporaryDirectory() as folder:
        case = Case(Path(folder))
        if has_prior:
            case.last_year(active=last)
        return score(
            case.write("[rules.contribution-rate]\nrate = 0.07\n", active=sent).compute(),
            true,
            events,
        )


if __name__ == "__main__":
    for label, evidence in EVIDENCE.items():
        counts = measure(*evidence)
        print(label)
        for title, names in (("slips", SLIPS), ("real changes", REAL_CHANGES), ("others", [None])):
            print(f"  {title}: {dict(sum((counts[name] for name in names), Counter()))}")
        if "-v" in sys.argv:
            for name, own in counts.items():
                print(f"    {name}: {dict(+own)}")
