"""Tells what a code says of itself, so that a mapping learnt from the data cannot contradict it."""

import re
from collections.abc import Collection, Iterable, Mapping

from rollcheck.intake.values.codes import code_key
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.options import form_of

PAYEE_WORDS = {
    "alternate_payee": r"qd?i?l?dro|alt|divorc",
    "beneficiary": r"surv|widow|spous|bene(?!fit)|child|depend|conting|death|viud|orfan|sobreviv"
    r"|reversion|morte|partner|wezen|witwe|waise",
    "disabled": r"disab|dsb|invalid",
    "retiree": r"ret|serv|norm|early|regular|annuit|defer|vejez|jubil|vieillesse|aposent|ouderdom",
}


def by_own_words(
    name: str, meanings: Mapping[str, object], ours: Iterable[object]
) -> tuple[dict[str, object], list[str]]:
    """Give each code that contradicts its learnt meaning its own, and say which those were."""
    values = list(ours)
    wrong = {c: to for c, to in meanings.items() if to != "" and _contradicts(name, c, to, values)}
    own = {code: _own_meaning(name, code, values) for code in wrong}
    kept = {code: to for code, to in {**meanings, **own}.items() if to is not None}
    return kept, [f"those who are '{code}' there are '{to}' in ours" for code, to in wrong.items()]


def _contradicts(name: str, code: str, meaning: object, ours: Collection[object]) -> bool:
    if name == "option" and None not in (form_of(code)[0], form_of(str(meaning))[0]):
        return form_of(code) != form_of(str(meaning))
    return _own_meaning(name, code, ours) not in (None, meaning)


def _own_meaning(name: str, code: str, ours: Collection[object]) -> object:
    """Return the one of our values that a code names by itself, or None."""
    plain = code_key(code)
    for value, spellings in FIELDS[name].codes.items():
        if plain in spellings.split(", ") and not plain.isdecimal():
            return value
    if name == "payee_type":
        return next((to for to, words in PAYEE_WORDS.items() if re.search(words, plain)), None)
    texts = [each for each in ours if isinstance(each, str)]
    if name == "option":
        named = [each for each in texts if form_of(each) == form_of(code) != (None, None)]
    elif name == "tier" and _figures(code):
        named = [each for each in texts if _figures(each) == _figures(code)]
    else:
        short = (each for each in texts if min(len(plain), len(each)) >= 3)
        named = [e for e in short if code_key(e).startswith(plain) or plain.startswith(code_key(e))]
    return named[0] if len(named) == 1 else None


def _figures(code: str) -> list[int]:
    roman = {"I": "1", "II": "2", "III": "3", "IV": "4"}
    return [int(roman.get(each, each)) for each in re.findall(r"\d+|\b(?:I{1,3}|IV)\b", code)]
