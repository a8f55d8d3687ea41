"""Who is who: repeated rows, ids and SSNs."""

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, rule
from rollcheck.schemas.people import identifying_ssn, on_several_rows, role
from rollcheck.schemas.records import among, repeated, stack


@rule("duplicate-row", "error", across=True)
def duplicate_row(c: Context) -> Checks:
    """Each later copy of an identical row.

    The member is valued twice.

    Exclude the copy, by a decision or by a fill with `flagged = "duplicate-row"`.
    """
    rows = c.records.select("row", "fingerprint").filter(repeated(c.records["fingerprint"]))
    copy = among(rows.filter(~pl.col("fingerprint").is_first_distinct())["row"])
    yield Test(None, copy, "The row is a copy of an earlier one.")


@rule("duplicate-id", "error", needs=("member_id",), across=True)
def duplicate_id(c: Context) -> Checks:
    """Each of several differing rows with one id. A survivor or alternate payee may share the
    member's.

    Either one member is valued more than once, or two members' histories are mixed.

    Correct the id, exclude the wrong row, or combine the rows with a `merge` fill.
    """
    sharing = _sharing(c, "member_id").filter(file=c.kind)
    sharing = sharing.filter(pl.col("fingerprint").is_first_distinct())
    differing = on_several_rows(sharing)
    fails = pl.when(pl.col("member_id").is_not_null()).then(among(differing["row"]))
    yield Test("member_id", fails, "Another row has the same id but different values.")


@rule("duplicate-ssn", "error", needs=("ssn",), across=True)
def duplicate_ssn(c: Context) -> Checks:
    """One SSN under several ids.

    One person may be valued twice, and a death may be matched to the wrong member.

    Find out whether they are one person; then correct the SSN or exclude a record.
    """
    shared = (
        _sharing(c, "ssn")
        .filter("own_id")
        .group_by("ssn")
        .agg(ids=pl.col("member_id").n_unique())
        .filter(pl.col("ids") > 1)
    )
    fails = pl.when(identifying_ssn().is_not_null()).then(among(shared["ssn"], "ssn"))
    yield Test("ssn", fails, "Another id has the same SSN.")


@rule("invalid-ssn", "warning", needs=("ssn",))
def invalid_ssn(c: Context) -> Checks:
    """A number that is never issued: area 000, 666 or 900 and up, group 00, or serial 0000.

    The member cannot be found in a death index, so a death could go unnoticed.

    Ask the employer for the right number.
    """
    ssn = pl.col("ssn")
    never_issued = ssn.str.contains(r"^(000|666|9|...00)|0000$")
    fails = pl.when(~ssn.str.starts_with("*")).then(never_issued)
    yield Test("ssn", fails, "No SSN of this form is issued.")


@rule("in-two-files", "warning", needs=("member_id",), across=True)
def in_two_files(c: Context) -> Checks:
    """One person in two kinds, by id or SSN. A survivor under the member's id is someone else.

    Unless a retiree has gone back to work, the same service is valued twice.

    Accept it for a rehired retiree; otherwise exclude the outdated record.
    """
    if len(c.census) < 2:
        raise CannotRunError("the plan has one kind of file")
    rows = []
    for column in ("member_id", "ssn"):
        people = _sharing(c, column)
        people = people.with_columns(role(people))
        ours, theirs = people.filter(file=c.kind), people.filter(pl.col("file") != c.kind)
        same_role = pl.col("role") == pl.col("role_right")
        same_birth = pl.col("birth_date") == pl.col("birth_date_right")
        theirs = theirs.unique([column, "role", "birth_date"])
        rows.append(ours.join(theirs, on=column).filter(same_role | same_birth)["row"])
    fails = pl.when(pl.col("member_id").is_not_null()).then(among(pl.concat(rows)))
    yield Test("member_id", fails, "The same person is also in another kind of file.")


def _sharing(c: Context, column: str) -> pl.DataFrame:
    """The records, of any kind, whose id or SSN is on another record too."""
    if column not in c.shared:
        needed = ["row", "member_id", "own_id", "ssn", "birth_date", "payee_type", "fingerprint"]
        people = stack(c.census, needed)
        sharing = people.filter(repeated(people[column]))
        c.shared[column] = sharing.with_columns(identifying_ssn()).drop_nulls(column)
    return c.shared[column]
