"""Recognises the usual background variables by their names and labels, in several languages."""

import re
import unicodedata
from functools import cache

# The letters that Unicode does not split into a base letter and an accent.
_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d", "ı": "i"})
# Words that say how a variable is coded or whom it describes, but not what it measures.
_FILLERS = re.compile(
    r"r|x|q|v|s|d|p|n|f|pp|dem|demo|resp|respondent|respondents|person|cat|category|categories"
    r"|detailed|groups?|grp|gr|bands?|banded|bracket|range|coded?|cd|recoded?|rec|level"
    r"|lvl|highest|completed|attained|attainment|status|current|self|reported|imputed|calculated"
    r"|of|in|at|the|is|are|do|you|your|what|which|how|please|select|live|residence|last|total"
    r"|years?|yrs?|months?|monthly|annual|yearly|weekly|net|gross|per|k|thousands?|usd|eur|pln|gbp"
    r"|cm|m|inch|inches|kg|lbs?|pounds|pct|percent|grupa|gruppe|grupo|groupe|tranche|classe|nivel"
    r"|niveau|poziom|de|du|des|der|del|la|en|w|lat|latach|jahren?|anos|ans|befragten?|respondenta"
    r"|tramo|faixa|fascia|kategoria|przedzial|klasse|netto|brutto|tausend|tys|euros?|zl"
)
# Words that make a variable describe someone else or another time, as in "age of spouse".
_OTHER_SUBJECT = re.compile(
    r"spouses?|partners?|mothers?|fathers?|parents?|child|childs|children|husbands?|wife|head"
    r"|mom|mum|dad|kids?|sp|hus|first|when|started|youngest|oldest|same|had|have|ever|should"
    r"|satisfied|satisfaction"
)
# Each topic's names, without spaces, accents, digits or fillers.
_TOPICS = {
    "sex": "sex|gender|gndr|gend|riagendr|sexvar|birthsex|pesex|female|male|woman|man|plec|sexo"
    "|geschlecht|sexe|genre|genero|sesso|geslacht|kon|kjonn|sukupuoli|pohlavi|cinsiyet|пол|性别|性別",
    "age": "age|agea|agep|ageg|ageyrs?|age(group|grp|gr|cat|band)|ridageyr|prtage|old|wiek|wieku"
    "|alter|altersgruppe|edad|idade|eta|leeftijd|alder|ika|vek|yas|возраст|年龄|年齢",
    "birth year": "birth|born|birthyear|birthyr|yearborn|yrbrn|yob|byear|rokurodzenia|geburtsjahr"
    "|anneenaissance|anonacimiento",
    "education": "educ|edu|ed|educa|educag|education(al)?|edulvl[ab]?|e?isced|dmdeduc|schl|peeduca"
    "|degree|schooling|qualification|wyksztalcenie|(schul)?bildung|schulabschluss|diplome|educacion"
    "|educativo|estudios|escolaridade?|etudes|istruzione|opleiding|utbildning"
    "|образование",
    "region": "(census)?region|reg|regio|regiao|regione|nuts|gor|macroregion|landsdel|регион",
    "state": "state|statefips?|province|provincia|prov|woj|wojewodztwo|voivodeship|bundesland"
    "|canton|kanton|ccaa|comunidad(autonoma)?|estado|uf|departement|departamento",
    "county": "county|district|powiat|kreis|municipality|gmina|municipio|commune|borough|city",
    "country": "country|cntry|kraj|pais|pays",
    "urbanity": "urban|rural|urbanrural|urbanicity|urbanity|metro|smsa|domicil|degurba|miejscowosc",
    "race": "race|racp|ethnicity|ethnic|ethn?|race?eth.*|ridreth|imprace|raza",
    "marital status": "marital|maritl|marstat|marst|maritalb|maritalstatus|dmdmartl|stancywilny"
    "|familienstand|estadocivil|etatcivil|statocivile",
    "employment": "employment|employ|empstat|wrkstat|workstat|lfs|labou?rforce|erwerbsstatus",
    "occupation": "occupation|occ|isco|zawod|beruf|ocupacion|profession",
    "household size": "(hh|household|family|fam)size|sizehousehold|hhmmb|hompop|dmdhhsiz"
    "|haushaltsgrosse",
    "household income": "(hh|household|family|fam)inc(ome)?|hinc|hincome|hinctnta|hincp"
    "|haushaltseinkommen",
    "income": "income|inc|inctot|pincp|dochod|dochody|einkommen|revenus?|ingresos?|renda|reddito"
    "|inkomen|доход",
    "industry": "industry|nace|naics|isic|sic|pkd|sekcja|branche|wirtschaftszweig",
    "sector": "sector|sektor|secteur|ownership|private",
    "size": "size|sizeclass|employees|wielkosc|taille|tamano",
    "height": "height|ht|htm|htin|bmxht|wzrost|korpergrosse|estatura|altura|talla",
}
# A name with a filler glued to it, as in ppage, eduyrs and racef.
_GLUED = "(resp|pp|dem)?({})(yrs?|years|level|cat|grp|group|band|status|code|[rf])?"
# Topics whose numbers are codes without an order.
NOMINAL = frozenset(
    {"sex", "region", "state", "county", "country", "race", "marital status", "employment"}
    | {"occupation", "industry", "sector"}
)
# Topics that are hardly ever what a study sets out to estimate.
NEVER_OUTCOMES = frozenset({"sex", "age", "birth year", "region", "state", "county", "country"})
_RANKS = {topic: rank for rank, topic in enumerate(_TOPICS) if topic != "height"}


@cache
def words(text: str) -> tuple[str, ...]:
    """A name's words and numbers, in lower case and without accents: hhSize_2 has hh, size, 2."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(re.findall(r"\d+|[^\W\d_]+", plain))


def squeezed(text: str) -> str:
    """The text's words run together, so that `Age group` and `age_group` are equal."""
    return "".join(words(text))


def has_word(text: str, pattern: str) -> bool:
    """Whether a word of the text matches the regular expression."""
    return any(re.fullmatch(pattern, word) for word in words(text))


@cache
def core_words(text: str) -> tuple[str, ...]:
    """The words that say what a variable measures: all but fillers and numbers."""
    return tuple(w for w in words(text) if not w.isdigit() and not _FILLERS.fullmatch(w))


def _topic_named(name: str) -> str | None:
    fitting = (t for t, names in _TOPICS.items() if re.fullmatch(_GLUED.format(names), name))
    return next(fitting, None)


def topic_of(name: str, label: str = "") -> str | None:
    """The background variable, such as "age", that a column's name or variable label stands for."""
    if any(map(_OTHER_SUBJECT.fullmatch, words(f"{name} {label}"))):
        return None
    for text in (name, label):
        if topic := _topic_named("".join(core_words(text))):
            return topic
    # A name may have the initials of a questionnaire's section, as in DHH_AGE.
    core = core_words(name)
    if len(core) == 2 and re.fullmatch("[^aeiouy]{2,4}", core[0]) and len(core[1]) > 2:
        return _topic_named(core[1])
    # A label may add a little, as in "Age in years at screening".
    core = core_words(label or name * (name.count(" ") > 1))
    return _topic_named(core[0]) if 0 < len(core) <= 3 and len(core[0]) > 2 else None


def background_rank(topic: str | None) -> int | None:
    """A background variable's place in the order of weighting, or None for any other question."""
    return _RANKS.get(topic or "")
