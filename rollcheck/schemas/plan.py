"""The plan file's model. docs/plan-file.md describes every key."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
)
from pydantic import Field as Key

from rollcheck.schemas.assumptions import (
    USUAL_MATERIALITY,
    Assumptions,
    Benefit,
    FundingTerms,
    Scenario,
)
from rollcheck.schemas.exports import Export
from rollcheck.schemas.fields import KINDS, NEEDED, Kind, same_fact
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.liability import Compared
from rollcheck.schemas.origins import Access, Origin
from rollcheck.schemas.plan_types import (
    Count,
    Delimiter,
    PlanTable,
    Positive,
    Share,
    Text,
    Texts,
    as_list,
)
from rollcheck.schemas.registers import FiscalYear, Name, PayBasis


def _iso_only(value: object) -> object:
    # pydantic would take a bare number for seconds since 1970.
    if isinstance(value, date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(value).strip()):
        return value.strip() if isinstance(value, str) else value
    raise ValueError("is not a date. Write it as 2025-06-30")


def _period(value: object) -> object:
    return PERIOD_WORDS.get(str(value).lower().replace("-", ""), value)


def _decimal_mark(value: object) -> object:
    return {"comma": ",", "point": ".", "dot": "."}.get(str(value), value)


PERIODS_PER_YEAR = {"year": 1, "quarter": 4, "month": 12, "semimonth": 24, "biweek": 26, "week": 52}
PERIOD_WORDS = {
    word: period
    for period, words in {
        "year": "year years yearly annual annually annualized annualised annum yr yrs ann annl",
        "quarter": "quarter quarterly qtr",
        "month": "month months monthly mo mos mth mths mthly mnth mnthly mon",
        "semimonth": "semimonth semimonthly",
        "biweek": "biweek biweekly biwkly fortnight fortnightly",
        "week": "week weekly wk wkly",
        "day": "day days daily diem",
        "hour": "hour hours hourly hr hrly",
    }.items()
    for word in words.split()
}

Day = Annotated[date, BeforeValidator(_iso_only)]
Period = Annotated[
    Literal["year", "quarter", "month", "semimonth", "biweek", "week", "day", "hour"],
    BeforeValidator(_period),
]
Mark = Annotated[Literal[".", ","], BeforeValidator(_decimal_mark)]
Take = Literal["max", "sum", "min", "first", "last"]
Severity = Literal["error", "warning"]
Mistake = tuple[str, str]  # a key, then the problem and its remedy


class About(PlanTable):
    name: Text
    valuation_date: Day
    prior: Text | None = None
    warehouse: Text = "census.duckdb"
    id_key: Text = "rollcheck.key"
    cola: Share | None = None
    materiality: Annotated[float, Key(gt=0, le=1)] | None = None
    year_end: Day | None = None  # of the financial statements
    pay_basis: PayBasis | None = None  # what `annual_pay` is
    currency: Annotated[str, Key(max_length=5)] = "$"


class Span(PlanTable):
    start: Count
    width: Count
    decimals: Annotated[int, Key(ge=0, le=9)] = 0
    packed: bool = False


class Selection(PlanTable):
    column: Text
    values: Annotated[list[str], BeforeValidator(as_list)] = []
    blank: bool | None = None


class FileOptions(PlanTable):
    """The options for reading a file. Each is optional, and is detected if it is not given."""

    key: Texts = []
    columns: dict[str, Texts] = {}
    ignore: Texts = []
    absent: Texts = []
    per: dict[str, Period] = {}
    period_column: dict[str, Text] = {}
    codes: dict[str, dict[str, str | bool] | list[str]] = {}
    hours_per_year: Positive | None = None
    days_per_year: Positive | None = None
    periods: dict[str, Period] = {}
    select: Selection | None = None
    only: dict[str, Texts] = {}  # by header; rows with other values are skipped
    carry_down: Texts = []
    combine: dict[str, Take] = {}
    unconfirmed: Texts = []
    sheet: Text | Count | Annotated[list[Text | Count], Key(min_length=1)] | None = None
    ignore_sheets: Texts = []
    header_row: Annotated[int, Key(ge=0)] | None = None
    encoding: Text | None = None
    delimiter: Delimiter | None = None
    date_format: dict[str, Text] = {}
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    decimal: Mark | None = None
    layout: dict[str, Span] = {}
    record_length: Count | None = None
    header_records: Annotated[int, Key(ge=0)] | None = None
    trailer_records: Annotated[int, Key(ge=0)] | None = None
    trailer: dict[str, Span] = {}

    @property
    def times_a_year(self) -> dict[str, Decimal]:
        """Return the number of periods in a year, for each period whose length is known."""
        own = {"hour": self.hours_per_year, "day": self.days_per_year}
        return {
            period: Decimal(times) for period, times in {**PERIODS_PER_YEAR, **own}.items() if times
        }

    @property
    def named_sheets(self) -> list[str | int]:
        if isinstance(self.sheet, list):
            return self.sheet
        return [] if self.sheet is None or self.sheet == "*" else [self.sheet]


class FileSpec(Origin, FileOptions):
    """Where a table comes from, and how it is read."""


class Roll(PlanTable):
    id: Text
    excepted: Text | None = Key(None, alias="except")


class SourceSpec(FileSpec):
    roll: Roll | None = None


class ExclusionMark(PlanTable):
    column: Text
    values: Annotated[list[str], BeforeValidator(as_list)] = []


class ActuaryFile(FileSpec):
    excluded: ExclusionMark | None = None
    count: Text | None = None  # the header of a column of lives
    amounts: Literal["average", "total"] | None = None  # in a row that stands for several
    compare: dict[str, Text] = {}
    liabilities: dict[Compared, Text] = {}  # to headers


class RuleSettings(BaseModel):
    """A rule's settings.

    Extra keys are a built-in rule's parameters, or define a plan's own rule.
    """

    model_config = ConfigDict(extra="allow", frozen=True)
    enabled: bool = True
    severity: Severity | None = None

    @property
    def extras(self) -> dict[str, Any]:
        return self.model_extra or {}


class OwnRule(PlanTable):
    file: Annotated[list[Kind], BeforeValidator(as_list)] = []  # each kind that has its columns
    where: Text
    field: Text | None = None
    message: Text | None = None


class Fill(PlanTable):
    name: Text
    file: Kind
    method: Text
    reason: Text
    field: Text | None = None
    value: bool | int | Decimal | date | str | None = None
    where: Text | None = None
    flagged: Text | None = None
    by: Texts = []
    statistic: Literal["mean", "median", "mode"] = "mean"
    shares: dict[str, Share] = {}
    minimum_days: Count = 30
    take: dict[str, Take] | Literal["highest", "year", "rate"] = {}
    months: Annotated[int, Key(ge=1, le=600)] | None = None
    to: Kind | None = None
    count: Count | None = None

    @property
    def takes(self) -> dict[str, Take]:
        """Return how a merge takes each field. The method `register` has one word instead."""
        return self.take if isinstance(self.take, dict) else {}

    @property
    def selects(self) -> bool:
        """Return whether the fill selects its records, rather than leaving that to its method."""
        return bool(self.where or self.flagged)


class Item(PlanTable):
    label: Text
    amount: Decimal
    # The line of the total's table that it belongs to.
    line: Text | None = Key(None, validation_alias=AliasChoices("line", "employer"))


class Total(Access):
    name: Text
    measure: Text
    amount: Decimal | None = None
    scale: Positive = Decimal(1)
    tolerance: Share | None = None
    source: str = ""
    where: Text | None = None
    basis: Literal["valuation", "raw"] = "valuation"
    items: list[Item] = []
    table: Text | None = None
    sheet: Text | Count | None = None
    header_row: Count | None = None
    encoding: Text | None = None
    delimiter: Delimiter | None = None
    decimal: Mark | None = None
    by: Text = "employer"
    column: Text | None = None
    wanted: bool = False  # the statement's figure is still to come

    @property
    def has_table(self) -> bool:
        return bool(self.table or self.query)

    @property
    def file_spec(self) -> FileSpec:
        """Return the options for reading the total's table. With no `url`, `table` is a path."""
        names = ("sheet", "header_row", "encoding", "delimiter", "decimal", *Access.model_fields)
        options = {name: getattr(self, name) for name in names}
        if self.url:
            return FileSpec(table=self.table, **options)
        return FileSpec(path=[self.table] if self.table else [], **options)

    @property
    def is_wanted(self) -> bool:
        return self.amount is None and not self.has_table


class Gate(PlanTable):
    file: Kind
    field: Text | None = None
    max_missing: Share | None = None
    max_filled: Share | None = None
    max_excluded: Share | None = None


class Suite(PlanTable):
    file: Kind
    path: Text


class ColaFormula(PlanTable):
    smoothed_return: Decimal
    hurdle: Decimal
    funded_ratio: Positive
    floor: Share = Decimal(0)
    cap: Share = Decimal(1)
    cap_when_overfunded: Share | None = None


class ColaGroup(PlanTable):
    name: Text
    where: Text
    rate: Share


class Cola(PlanTable):
    rate: Share | None = None
    formula: ColaFormula | None = None
    groups: list[ColaGroup] = []
    effective_date: Day | None = None
    minimum_age: Positive | None = None
    waiting_years: Count | None = None
    waiting_in_calendar_years: bool = False
    waiting_ends_at_age: Positive | None = None
    compound: bool = True
    one_off: Share | None = None


class Decrement(PlanTable):
    cause: Literal["death", "retirement", "termination"]
    file: Kind = "active"
    rates: Annotated[dict[int, Share], Key(min_length=1)]


class Load(PlanTable):
    name: Text
    rate: Share
    applies_to: Text
    reason: Text


class NetPosition(PlanTable):
    opening: Decimal
    contributions: Decimal
    income: Decimal
    benefits: Decimal
    expenses: Decimal = Decimal(0)
    other: Decimal = Decimal(0)
    reported: Decimal
    tolerance: Decimal = Decimal(0)


class Deferral(PlanTable):
    loss: Decimal
    weight: Share = Decimal(1)


class SmoothedAssets(PlanTable):
    market_value: Decimal
    unrecognised: list[Deferral]
    corridor: Share | None = None
    reported: Decimal
    tolerance: Decimal = Decimal(5)


class LiabilityRoll(PlanTable):
    opening: Decimal
    service_cost: Decimal
    benefits: Decimal
    rate: Share
    years: Positive = Decimal(1)
    reported: Decimal
    tolerance: Decimal = Decimal(1)


class Proofs(PlanTable):
    net_position: NetPosition | None = None
    smoothed_assets: SmoothedAssets | None = None
    liability: LiabilityRoll | None = None


class AuditOptions(PlanTable):
    absent: Annotated[list[Kind], BeforeValidator(as_list)] = []  # knowingly not compared
    tolerance: dict[str, Annotated[Decimal, Key(ge=0)]] = {}
    relative_tolerance: dict[str, Share] = {}


class ReportOptions(PlanTable):
    withhold_below: Annotated[int, Key(ge=0)] = 0
    workbook_rows: Count = 100_000
    employer_workbooks: bool = False
    excel_copies: bool = False
    names: bool = True  # in the report and the workpaper


FileSpecs = Annotated[list[FileSpec], BeforeValidator(as_list), Key(min_length=1)]
EVENTS = ("deaths", "refunds", "terminations")
THEIRS = ("actuary", "test_lives")  # the tables that only an audit reads
DATE = "{date}"  # in a path


class Following(NamedTuple):
    """A marker that the plan's valuation date came from the names of its files."""

    note: str | None  # about a later set of files that is not complete


class Plan(PlanTable):
    plan: About
    files: Annotated[dict[Kind, FileSpecs], Key(min_length=1)]
    sources: dict[str, SourceSpec] = {}
    registers: dict[Name, FileSpecs] = {}
    exports: list[Export] = []
    rules: dict[str, RuleSettings] = {}
    fills: list[Fill] = []
    totals: list[Total] = []
    gates: list[Gate] = []
    suites: list[Suite] = []
    deaths: FileSpec | None = None
    refunds: FileSpec | None = None
    terminations: FileSpec | None = None
    cola: Cola | None = None
    decrements: list[Decrement] = []
    actuary: dict[Kind, ActuaryFile] = {}
    test_lives: dict[Kind, ActuaryFile] = {}
    audit: AuditOptions = AuditOptions()
    loads: list[Load] = []
    assumptions: Assumptions | None = None
    benefits: list[Benefit] = []
    scenarios: list[Scenario] = []
    funding: FundingTerms | None = None
    proofs: Proofs = Proofs()
    report: ReportOptions = ReportOptions()

    _path: Path = PrivateAttr(default=Path("plan.toml"))
    _text: str = PrivateAttr(default="")
    _sha256: str = PrivateAttr(default="")
    _archived: bool = PrivateAttr(default=False)
    _following: Following | None = PrivateAttr(default=None)
    _lookups: Mapping[str, AnyFrame] = PrivateAttr(default_factory=dict)

    def read_from(self, path: Path, text: str, sha256: str, *, archived: bool = False) -> None:
        self._path, self._text, self._sha256, self._archived = path, text, sha256, archived

    def follow(self, following: Following) -> None:
        self._following = following

    def with_lookups(self, sources: Mapping[str, AnyFrame]) -> "Plan":
        """Return a copy whose rules and fills can look values up in these sources."""
        plan = self.model_copy()
        plan._lookups = sources
        return plan

    @property
    def lookups(self) -> Mapping[str, AnyFrame]:
        return self._lookups

    @property
    def following(self) -> Following | None:
        return self._following

    @property
    def archived(self) -> bool:
        """Return whether this is the warehouse's copy of a plan whose file is gone."""
        return self._archived

    @property
    def text(self) -> str:
        return self._text

    @property
    def path(self) -> Path:
        return self._path

    @property
    def sha256(self) -> str:
        return self._sha256

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def valuation_date(self) -> date:
        return self.plan.valuation_date

    @property
    def fiscal_year(self) -> FiscalYear:
        return FiscalYear(self.plan.year_end or self.valuation_date)

    @property
    def warehouse(self) -> Path:
        return self.locate(self.plan.warehouse).resolve()

    @property
    def default_out(self) -> Path:
        return self.folder(None, "out")

    def folder(self, given: Path | None, usual: str) -> Path:
        """Return the output folder: `given`, or else one beside the plan, named for `usual`.

        A plan that follows dated files gets a subfolder for each valuation date.
        """
        stem = self.path.stem
        folder = given or self.path.parent / (usual if stem == "plan" else f"{usual}-{stem}")
        return folder / str(self.valuation_date) if self.following else folder

    @property
    def materiality(self) -> float:
        assumed = self.assumptions.materiality if self.assumptions else USUAL_MATERIALITY
        return self.plan.materiality or assumed

    @property
    def cola_terms(self) -> Cola | None:
        return self.cola or (None if self.plan.cola is None else Cola(rate=self.plan.cola))

    @property
    def events(self) -> dict[str, FileSpec]:
        return {name: spec for name in EVENTS if (spec := getattr(self, name))}

    @property
    def their_tables(self) -> dict[str, tuple[Kind, ActuaryFile]]:
        """Return the actuary's files and test lives by their keys, such as actuary.active."""
        return {
            f"{name}.{kind}": (kind, own[kind])
            for name, own in zip(THEIRS, (self.actuary, self.test_lives), strict=True)
            for kind in KINDS
            if kind in own
        }

    def rule_setting(self, rule: str, key: str) -> Any:
        """Return what the plan sets for one of a rule's parameters, or None."""
        return self.rules[rule].extras.get(key) if rule in self.rules else None

    def options(self, kind: Kind) -> FileOptions:
        """Return a kind's first table's options, with the codes of all its tables.

        A field is `absent` only if every table says so.
        """
        specs = self.files.get(kind, [FileSpec()])
        codes = {name: own for spec in reversed(specs) for name, own in spec.codes.items()}
        absent = [
            name
            for name in specs[0].absent
            if all(set(same_fact(name)) & set(spec.absent) for spec in specs)
        ]
        return specs[0].model_copy(update={"codes": codes, "absent": absent})

    def needed(self, kind: Kind) -> list[str]:
        """Return the fields that each valued record of a kind must have."""
        absent = set(self.options(kind).absent)
        return [name for name in NEEDED[kind] if not set(same_fact(name)) & absent]

    def locate(self, relative: str) -> Path:
        # A plan written on Windows must run on a Linux scheduler too.
        return self.path.parent / relative.replace("\\", "/")
