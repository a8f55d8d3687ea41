"""Translates HR systems' abbreviations, and headers in five other languages, into English.

Only `init` uses it, and writes what it finds into the plan. So a word that is added here never
changes how an existing plan is read.
"""

import re
import unicodedata
from functools import cache

# fmt: off
_ENGLISH = {
    "id": "nr nro numero nummer matricula matricule cedula legajo folio identificador "
    "identifiant kennung empno emplid empid pernr",
    "employee": "empleado empleada funcionario servidor trabajador salarie agent werknemer "
    "medewerker mitarbeiter personal personeel personeels pers",
    "member": "afiliado asegurado participante adherent deelnemer deelnemers lid leden mitglied "
    "mitglieds mitglieder versicherten",
    "retiree": "pensionado pensionados pensionista jubilado jubilados aposentado aposentados "
    "retraites gepensioneerden rentner pensioner",
    "name": "nme nam nombre nombres nom nome naam",
    "last name": "lname apellido apellidos sobrenome achternaam nachname familienname",
    "first name": "fname prenom voornaam vorname",
    "sex": "sx sexo sexe genero genre geslacht geschlecht civilite anrede",
    "date": "dat fecha fec fch data datum",
    "birth": "bday nacimiento nac naissance naiss nascimento nasc geboorte geburts geburt geb",
    "age": "edad idade leeftijd alter",
    "hire": "hir hre ingreso ingresso alta contratacion embauche entree admissao indienst "
    "indiensttreding eintritt eintritts einstellungs",
    "start": "strt begin inicio debut ingang ingangs beginn",
    "termination": "trm resignation resign resigned leaving baja cese egreso sortie depart "
    "demissao desligamento uitdienst uitdiensttreding austritt austritts",
    "retirement": "rtrmt jubilacion retiro retraite aposentadoria pensionering",
    "death": "fallecido falecido decede overleden verstorben "
    "fallecimiento defuncion deces obito overlijden overlijdens sterbe todes",
    "service": "srvc servicio servico antiguedad anciennete dienst diensttijd dienstzeit",
    "year": "anos annees ans jaren jahre jaar jahres jahr anual annuel annuelle jaarlijks",
    "month": "mensual mensualizada mensualizado "
    "mensuel mensuelle mensal mes competencia meses maand monat monats monatlich",
    "semimonthly": "quincenal quincena quinzenal",
    "hour": "hora horaire uur stunden stunde",
    "salary": "slry salario sueldo salaire salaris gehalt lohn loon entgelt remuneracion "
    "remuneracao remuneration vencimento traitement bezuge",
    "frequency": "periodicidad periodicidade frecuencia periodicite",
    "full": "completo complet",
    "job": "cargo puesto poste functie",
    "rate": "rt rte",
    "regular": "reg straight",
    "gross": "grs bruto bruta brut brutto",
    "net": "neto netto liquido liquida",
    "pension": "pensao pensioen rente renten rentes mesada uitkering beneficio provento proventos",
    "amount": "monto importe montant valor bedrag betrag",
    "type": "tipo soort art",
    "status": "sts estado estatus statut situacao situacion",
    "employer": "empleador employeur empregador werkgever arbeitgeber",
    "contribution": "aporte aportes cotisation cotisations contribuicao premie beitrag",
    "department": "dept dpt deptid departamento afdeling abteilung",
    "active": "activo activos actif actifs ativo ativos actief actieven aktiv aktive",
    "inactive": "inactivo inactivos inactif inactifs inativo inativos slaper slapers",
    "": "de del da do du d van der des primer primeiro catalogo s y",
}
# fmt: on
_WORDS = {word: english for english, words in _ENGLISH.items() for word in words.split()}


@cache
def in_english(header: str) -> str:
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower()
    text = re.sub(r"(?<![a-z])(in|uit)[ _]dienst", r"\1dienst", text)
    parts = (part for word in re.findall(r"[^\W_]+|[#%]", text) for part in _split(word) or [word])
    return " ".join(filter(None, (_WORDS.get(part, part) for part in parts)))


def _split(word: str) -> list[str]:
    """Split a compound word into known words, or return an empty list.

    Dutch and German write "date of birth" as one word.
    """
    if word in _WORDS:
        return [word]
    for cut in range(min(len(word), 40) - 2, 2, -1):
        if word[:cut] in _WORDS and len(word) > 6 and (rest := _split(word[cut:])):
            return [word[:cut], *rest]
    return []
