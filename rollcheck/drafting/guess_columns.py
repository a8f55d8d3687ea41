"""Proposes how to read a table, from its headers' spelling and its cells' contents."""

import re
from dataclasses import dataclass, field
from datetime import date

import polars as pl
from rapidfuzz.distance import OSA

from rollcheck.intake.layout.headers import name_parts, period_in, synonyms, words
from rollcheck.intake.layout.mapping import candidates
from rollcheck.intake.values.parser import ColumnParser, clean
from rollcheck.intake.values.periods import PLAUSIBLE_MEDIANS
from rollcheck.schemas.fields import FIELDS, Kind, Type, fields_of
from rollcheck.schemas.plan import PERIOD_WORDS, FileOptions
from rollcheck.schemas.received import Table

_SAMPLE = 5_000
# A header with one of these is a look-alike: someone else's value, or another time's.
_LOOK_ALIKES = {
    "beneficiary", "original", "reciprocal", "prior", "previous", "total", "ytd", "employer",
    "average", "purchased", "military", "sick", "overtime", "bonus", "paid", "net", "tax", "zip",
    "phone", "contribution", "termination", "death", "end", "run", "extract", "rehire", "code",
}  # fmt: skip
_PAYEE_WORDS = {
    "alternate_payee": r"qd?i?l?dro|alt|divorc",
    "beneficiary": r"surv|widow|spous|bene(?!fit)|child|depend|conting|death",
    "disabled": r"disab|dsb|invalid",
    "retiree": r"ret|serv|norm|early|regular|annuit|defer",
}
_ISO_5218 = {"1": "M", "2": "F"}


@dataclass
class Proposal:
    columns: dict[str, list[str]] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)  # field -> the grounds
    rivals: dict[str, list[str]] = field(default_factory=dict)
    ignore: list[str] = field(default_factory=list)  # recognised, but holding something else
    per: dict[str, str] = field(default_factory=dict)
    period_column: dict[str, str] = field(default_factory=dict)
    codes: dict[str, dict[str, str | None]] = field(default_factory=dict)  # None: no idea
    key: list[str] = field(default_factory=list)


def propose(table: Table, kind: Kind, valuation_date: date) -> Proposal:
    return _Proposer(table, kind, valuation_date, Proposal()).propose()


@dataclass
class _Proposer:
    table: Table
    kind: Kind
    valuation_date: date
    proposal: Proposal

    def propose(self) -> Proposal:
        proposal = self.proposal
        for name, headers in candidates(self.table.headers, self.kind).items():
            usable = [
                each for each in headers if FIELDS[name].codes or self._share_read(name, each) > 0.3
            ]
            proposal.ignore += [each for each in headers if each not in usable]
            if usable:
                proposal.columns[name], proposal.rivals[name] = usable[:1], usable[1:]
        if "name" not in proposal.columns and (parts := name_parts(self._free())):
            proposal.columns["name"] = parts
        self._by_spelling()
        self._by_contents()
        for name in proposal.columns:
            if FIELDS[name].codes:
                self._codes(name)
        self._periods()
        self._key()
        return proposal

    def _free(self) -> list[str]:
        used = [*self.proposal.columns.values(), *self.proposal.rivals.values()]
        return [each for each in self.table.headers if not any(each in headers for headers in used)]

    def _texts(self, name: str, header: str) -> pl.Series:
        cells = self.table.cells[header]
        return clean(cells.gather_every(max(1, cells.len() // _SAMPLE)), FIELDS[name])

    def _typed(self, name: str, header: str) -> pl.DataFrame:
        texts = {name: self._texts(name, header)}
        return ColumnParser(
            texts, FileOptions(), self.valuation_date, from_workbook=self.table.from_workbook
        ).typed(name)

    def _share_read(self, name: str, header: str) -> float:
        typed = self._typed(name, header)
        read, faulty = typed["value"].count(), typed["fault"].count()
        return read / (read + faulty) if faulty else 1

    def _guess(self, name: str, headers: list[str], grounds: str) -> None:
        if headers:
            self.proposal.columns[name], self.proposal.rivals[name] = headers[:1], headers[1:3]
            self.proposal.guesses[name] = grounds

    def _by_spelling(self) -> None:
        """Misspelt or truncated headers: each word must be close to a synonym's."""
        for header in self._free():
            said = [word for word in words(header) if word not in PERIOD_WORDS.values()]
            for synonym, meanings in synonyms().items():
                for _, name in meanings:
                    wanted = name in fields_of(self.kind) and name not in self.proposal.columns
                    plain = [word for word in synonym if word not in PERIOD_WORDS.values()]
                    close = wanted and _is_close(said, plain) and header in self._free()
                    if close and (FIELDS[name].codes or self._share_read(name, header) > 0.8):
                        self._guess(name, [header], "by its spelling")

    def _by_contents(self) -> None:
        amount = {
            "active": ["annual_pay", "service"],
            "inactive": [],
            "retiree": ["annual_benefit"],
        }
        since = "retirement_date" if self.kind == "retiree" else "hire_date"
        for name in ("sex", "ssn", "birth_date", since, "member_id", *amount[self.kind]):
            if name in self.proposal.columns:
                continue
            telling = set(words(FIELDS[name].headers)) - {"date", "id", "year", "member", "total"}
            look_alikes = {"beneficiary"} if name in ("sex", "ssn") else _LOOK_ALIKES
            fitting = [
                header
                for header in self._free()
                if not look_alikes.intersection(words(header)) and self._looks_like(name, header)
            ]
            named = [header for header in fitting if telling.intersection(words(header))]
            # A column whose header says that it is something else is not taken on contents alone.
            known = {word for synonym in synonyms() for word in synonym} - {
                "date",
                "id",
                "amount",
                "member",
            }
            mute = [header for header in fitting if not known.intersection(words(header))]
            self._guess(name, named or mute, "by its contents")

    def _looks_like(self, name: str, header: str) -> bool:
        texts = self._texts(name, header)
        values = self._typed(name, header)["value"].drop_nulls()
        if values.len() < max(1, texts.len() * 0.7):
            return False
        texts, type_ = texts.drop_nulls(), FIELDS[name].type
        if name == "sex":
            return {"M", "F"} <= set(values)
        if type_ is Type.SSN:
            return bool(texts.str.contains(r"^\d{3}-\d\d-\d{4}$").all())
        if type_ is Type.ID:
            shaped = texts.str.contains(r"^[A-Za-z-]*\d[\w-]*$").all()
            return (
                bool(shaped)
                and values.n_unique() > values.len() * 0.9
                and header in self.table.headers[:2]
            )
        if type_ is Type.DATE:
            ages = (self.valuation_date - values).dt.total_days() / 365.25
            low, high = (28, 95) if name == "birth_date" else (0, 28)
            dated = texts.str.contains(r"\d[-/. ]\w+[-/., ]+\d|^\d{7,8}$").all()
            return bool(dated) and values.n_unique() > 1 and low < _median(ages) < high
        median = _median(values)
        if type_ is Type.YEARS:
            return 0 < median < 28 and values.n_unique() > 5 and not (values > 60).any()
        return 300 < median < 500_000

    def _codes(self, name: str) -> None:
        header = self.proposal.columns[name][0]
        strange = self._texts(name, header).filter(self._typed(name, header)["fault"].is_not_null())
        codes = sorted(strange.unique())
        if len(codes) > 30:
            return
        guessed: dict[str, str | None] = {}
        for code in codes:
            payee = next((to for to, p in _PAYEE_WORDS.items() if re.search(p, code.lower())), None)
            numbered = (
                _ISO_5218.get(code.lstrip("0")) if self._share_read(name, header) < 0.5 else None
            )
            guessed[code] = payee if name == "payee_type" else numbered
        if guessed:
            self.proposal.codes[name] = guessed

    def _periods(self) -> None:
        medians: dict[str, float] = {}
        for name in ("annual_pay", "annual_benefit", "final_average_pay"):
            if name not in self.proposal.columns:
                continue
            header = self.proposal.columns[name][0]
            typed = self._typed(name, header)
            median = _median(typed["value"].filter(typed["value"] > 0))
            period, (low, _) = period_in(header), PLAUSIBLE_MEDIANS[name]
            if name == "final_average_pay":  # a pension is rarely twice the pay that earned it
                low = max(low, int(medians.get("annual_benefit", 0) / 2))
            if not period and not typed["period"].count() and median:
                basis = next(filter(self._holds_periods, self._free()), None)
                if basis and (median < low or "rate" in words(header)):
                    self.proposal.period_column[name] = basis
                elif median < low:
                    period = "hour" if name == "annual_pay" and median < 200 else "month"
                    self.proposal.per[name] = period
            medians[name] = median * (12 if period == "month" else 1)

    def _holds_periods(self, header: str) -> bool:
        cells = self._texts("status", header).drop_nulls().str.to_lowercase().str.replace("-", "")
        return cells.len() > 0 and bool(cells.is_in([*PERIOD_WORDS, "salary", "salaried"]).all())

    def _key(self) -> None:
        columns = self.proposal.columns
        if "member_id" in columns or "ssn" in columns or "name" not in columns:
            return
        for other in ("birth_date", "retirement_date", "hire_date"):
            if other in columns:
                cells = self.table.cells.select(*columns["name"], *columns[other]).drop_nulls()
                if cells.n_unique() >= self.table.cells.height * 0.99:
                    self.proposal.key = ["name", other]
                    return


def _median(values: pl.Series) -> float:
    median = values.cast(pl.Float64).median()
    return median if isinstance(median, float) else 0


def _is_close(said: list[str], synonym: list[str]) -> bool:
    def near(word: str, known: str) -> bool:
        cut_short = len(word) >= 4 and known.startswith(word)
        return (
            word == known
            or cut_short
            or (len(known) >= 4 and OSA.distance(word, known) <= 1 + (len(known) > 8))
        )

    said = [word for word in said if word not in ("member", "current", "amount") or word in synonym]
    return (
        len(said) == len(synonym) > 0
        and all(any(near(word, known) for known in synonym) for word in said)
        and all(any(near(word, known) for word in said) for known in synonym)
    )
