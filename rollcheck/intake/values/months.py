"""The months' names in English, French, Spanish, Portuguese, Italian, Dutch and German."""

from collections import defaultdict

_NAMES = (
    "january janvier enero janeiro gennaio januari januar janner",
    "february fevrier febrero fevereiro febbraio februari februar",
    "march mars marzo marco maart mrt marz maerz mrz",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin junio junho giugno juni",
    "july juillet julio julho luglio juli",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october octobre octubre outubro ottobre oktober",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dicembre dezember",
)


def _numbers() -> dict[str, str]:
    months = defaultdict(set)
    for number, names in enumerate(_NAMES, start=1):
        for name in names.split():
            for spelling in (name, name[:3], name[:4], name[:5]):
                months[spelling].add(str(number))
    return {spelling: own.pop() for spelling, own in months.items() if len(own) == 1}


# By lower-case spelling with no accents. "jui" could be either of two, and is left out.
MONTH_NUMBERS = _numbers()
