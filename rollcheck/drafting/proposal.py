"""Proposes a file's table in a plan: each key, with the doubt about it if there is one."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from rollcheck.drafting.evidence.readings import Reading, best_reading, look_like_ssns
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.intake.layout.mapping import candidates
from rollcheck.intake.records import raw_names
from rollcheck.intake.values.labels import PAYEE_WORDS
from rollcheck.schemas.fields import AT_STAKE, FIELDS, NEEDED, Kind, fields_of

# Besides a kind's needed fields and its amount, these decide who is valued, or as what.
_DECISIVE = ("age", "payee_type", "termination_date", "death_date", "benefit_end_date")
_SEX_WORDS = {
    "M": r"1|h|h[oe]m(bre|me|em)|masc\w*|m[aä]nn\w*|var[oó]n|herr|mr|monsieur|sr|dhr",
    "F": r"2|v|mujer|mulher|femme|f[eé]m[ei]n\w*|vrouw|weiblich|frau|mrs|ms|miss"
    r"|mme|mlle|madame|sra|mevr\w*",
}


@dataclass(frozen=True)
class Setting:
    key: str
    value: Any
    remark: str | None = None
    offered: bool = False  # written as a comment, for the user to enable


@dataclass
class Proposal:
    sample: Sample
    reading: Reading
    settings: list[Setting] = field(default_factory=list)
    fills: list[dict[str, str]] = field(default_factory=list)
    unconfirmed: dict[str, str] = field(default_factory=dict)  # with the evidence for each
    lead: Sample | None = None  # the active members of the same file, if it is split
    whole: Sample | None = None  # every kind's rows, if it is split

    @property
    def file(self) -> Sample:
        return self.whole or self.sample

    @property
    def values(self) -> dict[str, Any]:
        return {each.key: each.value for each in self.settings if not each.offered}

    @property
    def ignored(self) -> list[str]:
        return list(self.values.get("ignore", []))

    def ignore(self, header: str, about: str | None, grounds: str) -> None:
        """Keep a run from taking a column for the field that its header names."""
        headers = [*self.ignored, header]
        self.settings = [each for each in self.settings if each.key != "ignore"]
        self.guess("ignore", headers, about, grounds)

    def unmap(self, name: str, grounds: str) -> None:
        choices = dict(self.reading.choices)
        self.settings = [each for each in self.settings if each.key != f"columns.{name}"]
        self.unconfirmed.pop(name, None)
        self.ignore(choices.pop(name).header, name, grounds)
        self.reading = replace(self.reading, choices=choices)

    def state(self, key: str, value: Any) -> None:
        self.settings.append(Setting(key, value))

    def guess(self, key: str, value: Any, about: str | None, grounds: str) -> None:
        """Add a setting that is marked as a guess, with its grounds.

        `about` is its entry in `unconfirmed`, or None if a wrong guess changes no figure.
        """
        self.settings.append(Setting(key, value, f"GUESS: {grounds}"))
        if about:
            self.doubt(about, grounds)

    def doubt(self, about: str, grounds: str) -> None:
        earlier = self.unconfirmed.get(about)
        self.unconfirmed[about] = f"{earlier}; {grounds}" if earlier else grounds

    def offer(self, key: str, value: Any, remark: str) -> None:
        self.settings.append(Setting(key, value, remark, offered=True))

    def fill(self, name: str, reason: str, **keys: str) -> None:
        name = name.replace("_", "-")
        self.fills.append({"name": name, "file": self.reading.kind, **keys, "reason": reason})

    def compute(self, name: str, target: str, value: str, reason: str, where: str) -> None:
        self.fill(name, reason, field=target, method="expression", value=value, where=where)

    def in_sql(self, header: str) -> str:
        """Return the name of a column in the plan's SQL."""
        fields = (name for name, each in self.reading.choices.items() if each.header == header)
        return next(fields, raw_names([header])[header])


def propose_columns(sample: Sample, kind: Kind, lead: Sample | None = None) -> Proposal:
    reading = best_reading(sample, kind, lead)
    proposal = Proposal(sample, reading, lead=lead)
    decisive = {*NEEDED[kind], AT_STAKE[kind], *_DECISIVE}
    if "service" in decisive and "service" not in reading.choices:
        decisive.add("hire_date")
    for name in fields_of(kind):
        if name == "name" and sample.name_columns:
            names = sample.name_columns
            proposal.state("columns.name", names if len(names) > 1 else names[0])
        if not (choice := reading.choices.get(name)):
            continue
        key, grounds = f"columns.{name}", f"'{choice.header}' is taken for it {choice.doubt}"
        if name == "member_id" and _may_be_bare_ssns(sample, choice.header, reading):
            grounds = f"'{choice.header}' looks like SSNs, and ids are shown whole"
            proposal.guess(key, choice.header, name, grounds)
        elif choice.doubt and not choice.is_borne_out:
            proposal.guess(key, choice.header, name if name in decisive else None, grounds)
        else:
            proposal.state(key, choice.header)
        taken = {each.header for each in reading.choices.values()}
        for rival in [each for each in choice.rivals if each not in taken][:3]:
            proposal.offer(key, rival, "could also be it")
        if FIELDS[name].codes:
            _propose_codes(proposal, name, choice.header)

    used = {*sample.name_columns, *(choice.header for choice in reading.choices.values())}
    for name, headers in candidates(sample.table.headers, kind).items():
        for header in headers if name not in reading.choices else ():
            if header in used or not sample.texts(header).count():
                continue
            grounds = f"'{header}' is ignored, as its cells do not fit its header"
            proposal.ignore(header, name if name in decisive else None, grounds)
    return proposal


def _may_be_bare_ssns(sample: Sample, header: str, reading: Reading) -> bool:
    texts = sample.texts(header).drop_nulls()
    return "ssn" not in reading.choices and texts.len() > 0 and look_like_ssns(texts)


def _propose_codes(proposal: Proposal, name: str, header: str) -> None:
    sample = proposal.file if name == "sex" else proposal.sample
    faulty = sample.typed(header, name)["fault"].is_not_null()
    unrecognised = sorted(sample.texts(header).filter(faulty).unique())
    if len(unrecognised) > 30:
        return
    meant: dict[str, str | None] = {}
    for code in unrecognised:
        if name == "payee_type":
            found = (to for to, words in PAYEE_WORDS.items() if re.search(words, code.lower()))
        else:
            plain = code.lower().lstrip("0").rstrip(".")
            found = (to for to, words in _SEX_WORDS.items() if re.fullmatch(words, plain))
        is_typo = name != "payee_type" and len(code) < 3 and sample.readable(header, name) > 0.9
        meant[code] = None if is_typo else next(found, None)
    codes = set(sample.texts(header))
    if meant.get("H") and "M" in codes and "F" not in codes:  # hombre and mujer
        meant["M"] = "F"
    for code, to in meant.items():
        key = f'codes.{name}."{code}"' if re.fullmatch(r"[\w /.-]+", code) else None
        if key and to:
            about = name if name == "sex" and len(code) < 3 else None
            proposal.guess(key, to, about, f"the code {code} is taken to mean {to}")
        elif key:
            proposal.offer(key, "?", f"one of: {', '.join(FIELDS[name].codes)}")
