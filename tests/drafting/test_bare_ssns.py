import random
import tomllib

import pytest

from tests.auditing.censuses import rows_of, workforce
from tests.support import VALUATION, cli, write_rows


@pytest.mark.parametrize("header", ["REF", "X9"])
def test_bare_ssns_are_not_taken_for_ids_unasked(case, header):
    chance = random.Random(1)
    rows = rows_of(
        workforce(40),
        drop=["member_id", "ssn"],
        EE=lambda row: 5000 + int(row["member_id"]),
        **{header: lambda row: f"{chance.randrange(100, 600)}{chance.randrange(10, 99)}1234"},
    )
    path = write_rows(case.folder / "actives.csv", rows)
    cli("init", path, "--valuation-date", VALUATION, "--out", case.path)
    table = tomllib.loads(case.path.read_text())["files"]["active"]
    assert table["columns"].get("ssn") == header or "member_id" in table["unconfirmed"]
