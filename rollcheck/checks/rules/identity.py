"""Rules on identity: duplicate rows, ids and SSNs."""

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, rule
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.people import (
    NEVER_ISSUED,
    PERSONAL_FACTS,
    exact_copies,
    identifying_ssn,
    name_and_birth,
    on_several_rows,
    personal_fact,
    role,
)
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import NO_ROWS, among, repeated, stack
from rollcheck.ssns import WRITTEN_AS_SSN

_MOST_COPIES = 3  # larger sets of look-alikes share default values, and are not one person


@rule("duplicate-row", "error", counts="duplicate row{s}", across=True, exclusion_lasts=False)
def duplicate_row(c: Context) -> Checks:
    """Each later copy of an identical row.

    The member is valued twice.

    Exclude the copy, by a decision or by a fill with `flagged = "duplicate-row"`.
    """
    copies = exact_copies(c.records, c.corrected)
    yield Test(None, among(copies), _with_cause(c, "The row is a copy of an earlier one."))


@rule(
    "duplicate-id",
    "error",
    counts="row{s} with a shared id",
    needs=("member_id",),
    across=True,
    exclusion_lasts=False,
)
def duplicate_id(c: Context) -> Checks:
    """Each of several differing rows with one id. A survivor or alternate payee may share the
    member's, unless the SSN and the benefit are the member's too.

    Either one member is valued more than once, or two members' histories are mixed.

    Correct the id, exclude the wrong row, or combine rows of one payee type with a `merge` fill.
    """
    sharing = _sharing(c, "member_id").filter(file=c.kind)
    sharing = c.records.filter(among(sharing["row"]))
    sharing = sharing.filter(~among(exact_copies(sharing, c.corrected)))
    one_payment = pl.concat_str("member_id", identifying_ssn(), c.column("annual_benefit"))
    paid_twice = sharing.filter(one_payment.is_not_null() & one_payment.is_duplicated())
    # A payee type that a fill gave makes no second person, unless something else differs too.
    alike = [personal_fact(name).drop_nulls().n_unique() <= 1 for name in PERSONAL_FACTS]
    assumed_apart = pl.all_horizontal(among(c.assumed_roles).any(), pl.len() > 1, *alike)
    one_person = sharing.filter(assumed_apart.over("member_id"))
    differing = pl.concat(
        [each["row"] for each in (on_several_rows(sharing), paid_twice, one_person)]
    )
    fails = pl.when(pl.col("member_id").is_not_null()).then(
        among(pl.concat([differing, _same_id_without_zeros(c.records)]))
    )
    yield Test(
        "member_id", fails, _with_cause(c, "Another row has the same id but different values.")
    )


@rule(
    "duplicate-ssn",
    "error",
    counts="row{s} with a shared SSN",
    needs=("ssn",),
    across=True,
    exclusion_lasts=False,
)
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


@rule(
    "duplicate-person",
    "warning",
    counts="likely duplicate{s}",
    needs=("member_id",),
    across=True,
    covers=("birth_date",),
    exclusion_lasts=False,
)
def duplicate_person(c: Context) -> Checks:
    """A record that repeats an earlier one under another id: the same name and birth date, with the
    same hire date or amount. Without names, the dates, sex, service and amount all agree.

    One person is valued twice.

    Find out whether they are one person. If so, exclude the copy.
    """
    amount = pl.col(AT_STAKE[c.kind])
    dates = ("hire_date", c.column("retirement_date"), c.column("termination_date"))
    facts = pl.concat_str("birth_date", "sex", "service", *dates, separator="|", ignore_nulls=True)
    alike = repeated(c.records.select(pl.struct("birth_date", amount).hash()).to_series())
    alike |= repeated(c.records.select(pl.struct("birth_date", "hire_date").hash()).to_series())
    people, copies = c.records.filter(alike & c.records["birth_date"].is_not_null()), []
    people = people.with_columns(named=name_and_birth())
    for key in (
        pl.concat_str("named", "hire_date", separator="|"),
        pl.concat_str("named", pl.when(amount > 0).then(amount), separator="|"),
        # Round amounts come from a pay scale, and many people have each.
        pl.when(pl.col("name").is_null(), amount % 10 != 0).then(pl.concat_str(facts, amount)),
    ):
        keyed = people.with_columns(key=pl.concat_str(key, role(people))).drop_nulls("key")
        keyed = keyed.filter(repeated(keyed["key"]))
        is_copy = (
            (pl.col("member_id") != pl.col("member_id").first())
            & (pl.len() <= _MOST_COPIES)
            & (identifying_ssn().count() < 2)  # SSNs tell twins apart, or are `duplicate-ssn`'s
        )
        copies.append(keyed.filter(is_copy.over("key"))["row"])
    fails = pl.when(pl.col("birth_date").is_not_null()).then(among(pl.concat(copies)))
    yield Test(None, fails, "An earlier row, under another id, seems to be the same person.")


@rule("invalid-ssn", "warning", counts="invalid SSN{s}", needs=("ssn",), often_true=True)
def invalid_ssn(c: Context) -> Checks:
    """A number that is never issued: area 000, 666 or 900 and up, group 00, or serial 0000.

    The member cannot be found in a death index, so a death could go unnoticed.

    Ask the employer for the right number.
    """
    ssn = pl.col("ssn")
    fails = pl.when(~ssn.str.starts_with("*")).then(ssn.str.contains(NEVER_ISSUED))
    yield Test("ssn", fails, "No SSN of this form is issued.")


@rule(
    "in-two-files",
    "warning",
    counts="member{s} in two files",
    needs=("member_id",),
    across=True,
    exclusion_lasts=False,
    often_true=True,
)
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
        # A survivor's pension under the member's id and birth date is the member's own.
        same_birth = pl.col("birth_date") == pl.col("birth_date_right")
        theirs = theirs.unique([column, "role", "birth_date"])
        rows.append(ours.join(theirs, on=column).filter(same_role | same_birth)["row"])
    fails = pl.when(pl.col("member_id").is_not_null()).then(among(pl.concat(rows)))
    yield Test("member_id", fails, "The same person is also in another kind of file.")


@rule(
    "ids-look-like-ssns",
    "warning",
    counts="id column{s} like SSNs",
    needs=("member_id",),
    once=True,
)
def ids_look_like_ssns(c: Context, *, share: float = 0.9) -> Checks:
    """An id column in which nine in ten values could be SSNs, or some are punctuated as SSNs are.

    Plain ids are written out whole, so every output would hold the members' SSNs. Punctuated ones
    are masked, so the actuary could not use them.

    If they are SSNs, name the column in `columns.ssn`; ids are then made from them with a secret
    key. If not, accept the exception.
    """
    for source in c.received.sources if c.received else []:
        own = c.records.filter("own_id", source=source.table.source)["member_id"].head(10_000)
        digits = own.str.replace_all(r"[\W_]", "").str.replace(r"^0+([1-9]\d{8})$", "$1")
        # Excel drops the zeros that some SSNs start with.
        whole = digits.str.contains(r"^\d{9}$")
        issued = digits.str.contains(r"^\d{7,9}$") & ~digits.str.zfill(9).str.contains(NEVER_ISSUED)
        punctuated = c.records.filter(source=source.table.source)["member_id"].str.contains(
            WRITTEN_AS_SSN
        )
        if (own.len() and punctuated.any()) or (
            whole.sum() * 2 > own.len() and issued.sum() >= own.len() * share
        ):
            header = source.mapping["member_id"][0]
            message = (
                f"Ids in '{header}' look like SSNs. If they are, hide them with "
                f'columns.ssn = "{header}" in [files.{c.kind}].'
            )
            yield Finding("member_id", header, message)


def _same_id_without_zeros(records: pl.DataFrame) -> pl.Series:
    """Find rows of one person whose ids differ only in leading zeros, which Excel drops."""
    ids = records["member_id"]
    lengths = ids.str.len_bytes()
    if not (lengths < (lengths.filter(ids.str.starts_with("0")).max() or 0)).any():
        return NO_ROWS
    bare = pl.concat_str(
        pl.col("member_id").str.strip_chars_start("0"), "birth_date", separator=" "
    )
    people = records.select("row", "member_id", bare=bare)
    people = people.filter(repeated(people["bare"]))
    return people.filter(pl.col("member_id").n_unique().over("bare") > 1)["row"]


def _sharing(c: Context, column: str) -> pl.DataFrame:
    """Return the records, of any kind, whose id or SSN is also on another record."""

    def find() -> pl.DataFrame:
        needed = ["row", "member_id", "own_id", "ssn", "birth_date", "payee_type"]
        people = stack(c.census, needed)
        sharing = people.filter(repeated(people[column]))
        return sharing.with_columns(identifying_ssn()).drop_nulls(column)

    return c.shared.once(column, find)


def _with_cause(c: Context, message: str) -> str | pl.Expr:
    """Add to a duplicate's message that a join made it, where its table's query has such a join."""
    tables = c.received.tables if c.received else []
    caused = {each.source: f"{message} {each.multiplied}" for each in tables if each.multiplied}
    return pl.col("source").replace_strict(caused, default=message) if caused else message
