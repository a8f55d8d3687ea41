import duckdb

from rollcheck.flows.verification import verify
from tests.support import active, cli, decide


def stored(case, query):
    with duckdb.connect(case.warehouse, read_only=True) as store:
        return [each for (each,) in store.sql(query).fetchall()]


def test_pruning_keeps_what_is_signed_used_or_decided_and_erases_the_rest(first_year):
    def run(case, name, **changes):
        case.write(
            active=[active(1, name=name, **changes), active(2, annual_pay=9, **changes)]
        ).run()

    first_year.about = 'warehouse = "../census.duckdb"\n'
    later = first_year.next_year("2026")
    later.about += first_year.about
    later.warehouse = first_year.folder.parent / "census.duckdb"
    run(first_year, "Quillfeather")
    decide(first_year, "00002", "pay-too-low", "accept")
    run(first_year, "Brackenridge")
    run(later, "Thistlewood", service=11)
    cli("sign-off", later.path, "--by", "Steward", "--despite", "Known.")
    run(later, "Marchbanks", service=11)
    run(later, "Oxenham", service=11)
    assert b"Quillfeather" in later.warehouse.read_bytes()

    assert "Would remove 2 runs" in cli("prune", later.path, "--keep", 1, "--dry-run").output
    assert stored(later, "SELECT count(*) FROM runs") == [5]
    said = cli("prune", later.path, "--keep", 1).output
    assert [each in said for each in ("a later year uses it", "signed off", "Removed 2")] == [
        True
    ] * 3
    assert stored(later, "SELECT run_id FROM runs ORDER BY 1") == [2, 3, 5]
    names = "SELECT cell FROM raw_cells WHERE field = 'name' AND line = 2 ORDER BY run_id"
    assert stored(later, names) == ["Brackenridge", "Thistlewood", "Oxenham"]
    assert stored(later, "SELECT count(*) FROM decisions") == [1]
    assert stored(later, "SELECT count(DISTINCT digest) FROM landed_rows") == [3]
    assert b"Quillfeather" not in later.warehouse.read_bytes()
    assert later.warehouse.stat().st_mode & 0o777 == 0o600
    assert verify(later.out).conclusion == "Verified."
    assert later.run().summary["valuation"]["active_count"] == 2
