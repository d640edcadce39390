"""What a cardiograph prints about the patient and the recording, and its words for it in six languages."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple, get_args

from ecgbridge_sim.printer.chance import Chance

Language = Literal["en", "de", "fr", "es", "it", "pt"]
Manner = Literal["ge", "philips", "mortara", "schiller", "edan", "nihon_kohden", "defibrillator"]


class Words(NamedTuple):
    id: str
    name: str
    born: str
    age: str
    years: str
    sex: str
    female: str
    male: str
    recorded: str
    printed: str
    confirmed: str
    unconfirmed: str
    findings: str
    rate: str
    interval: str
    duration: str
    axes: str
    """These three have a place for the wave's name."""


def _words(text: str) -> Words:
    return Words(*text.split("|"))


WORDS: dict[Language, Words] = {
    "en": _words(
        "ID|Name|DOB|Age|years|Sex|Female|Male|Recorded|Printed|Confirmed on|Unconfirmed report|Diagnosis Information|"
        "Vent. rate|{} interval|{} duration|{} axes"
    ),
    "de": _words(
        "Pat.-Nr.|Name|Geb.-Datum|Alter|Jahre|Geschlecht|weiblich|männlich|Aufnahme|Gedruckt am|Bestätigt am|"
        "Unbestätigter Bericht|Interpretation|Herzfrequenz|{}-Intervall|{}-Dauer|{}-Achsen"
    ),
    "fr": _words(
        "ID patient|Nom|Date de naissance|Âge|ans|Sexe|Femme|Homme|Enregistré le|Imprimé le|Confirmé le|"
        "Rapport non confirmé|Interprétation|Fréq. ventr.|Intervalle {}|Durée {}|Axes {}"
    ),
    "es": _words(
        "ID paciente|Nombre|Fecha de nacimiento|Edad|años|Sexo|Mujer|Hombre|Fecha|Impreso|Confirmado el|"
        "Informe sin confirmar|Interpretación|Frec. vent.|Intervalo {}|Duración {}|Ejes {}"
    ),
    "it": _words(
        "ID paziente|Nome|Data di nascita|Età|anni|Sesso|Femmina|Maschio|Data|Stampato il|Confermato il|"
        "Referto non confermato|Interpretazione|Freq. ventr.|Intervallo {}|Durata {}|Assi {}"
    ),
    "pt": _words(
        "ID paciente|Nome|Data de nascimento|Idade|anos|Sexo|Feminino|Masculino|Data|Impresso em|Confirmado em|"
        "Relatório não confirmado|Interpretação|Freq. vent.|Intervalo {}|Duração {}|Eixos {}"
    ),
}
_MONTHS = {
    "en": "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec",
    "de": "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
    "fr": "janv févr mars avr mai juin juil août sept oct nov déc",
    "es": "ene feb mar abr may jun jul ago sep oct nov dic",
    "it": "gen feb mar apr mag giu lug ago set ott nov dic",
    "pt": "jan fev mar abr mai jun jul ago set out nov dez",
}
_STATEMENTS = {  # the last of each is critical
    "en": "Sinus rhythm|Left axis deviation|Right bundle branch block|Inferior infarct, age undetermined|Abnormal ECG|"
    "*** ACUTE MI ***",
    "de": "Sinusrhythmus|Linkstyp|Rechtsschenkelblock|Inferiorer Infarkt, Alter unbestimmt|Abnormes EKG|"
    "Akuter Vorderwandinfarkt",
    "fr": "Rythme sinusal|Déviation axiale gauche|Bloc de branche droit|Infarctus inférieur ancien|ECG anormal|"
    "Infarctus antérieur aigu",
    "es": "Ritmo sinusal|Desviación del eje a la izquierda|Bloqueo de rama derecha|Infarto inferior antiguo|"
    "ECG anormal|Infarto agudo de miocardio",
    "it": "Ritmo sinusale|Deviazione assiale sinistra|Blocco di branca destra|Infarto inferiore pregresso|ECG anormale|"
    "Infarto anteriore acuto",
    "pt": "Ritmo sinusal|Desvio do eixo para a esquerda|Bloqueio de ramo direito|Infarto inferior antigo|ECG anormal|"
    "Infarto agudo do miocárdio",
}
_DATE_FORMATS = ("%d-%B-%Y", "%d-%b-%Y", "%d %b %y", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%d-%m-%Y", "%Y-%m-%d")
_ENGLISH_DATE_FORMATS = ("%m/%d/%Y", "%m/%d/%y", "%b %d, %Y", "%Y/%m/%d")


@dataclass(frozen=True, kw_only=True)
class Details:
    """With these in its `Style`, a page has a whole header, whose print shrinks until all of it fits."""

    manner: Manner = "ge"
    language: Language = "en"
    recorded_at: datetime = datetime(2019, 12, 24, 9, 14, 15)
    date_format: str = "%d-%B-%Y"
    """As for `strftime`, but %b is the language's short name of the month, and %B the same in capitals."""
    time_format: str = "%H:%M:%S"
    patient_id: str = "000123"
    family: str = "Test"
    given: str = "Patient"
    birth_date: date = date(1954, 6, 17)
    """Where the manner has no place for it, only the age is printed."""
    sex: Literal["F", "M"] = "F"
    statements: tuple[str, ...] = ()

    @property
    def age_years(self) -> int:
        born, day = self.birth_date, self.recorded_at
        return day.year - born.year - ((day.month, day.day) < (born.month, born.day))

    def day(self, when: date) -> str:
        month = _MONTHS[self.language].split()[when.month - 1]
        return when.strftime(self.date_format.replace("%b", "{0}").replace("%B", "{1}")).format(month, month.upper())

    def moment(self, when: datetime) -> str:
        clock = when.strftime(self.time_format.replace("%p", "PM" if when.hour >= 12 else "AM"))
        return f"{self.day(when)}  {clock}"


def random_details(seed: int) -> Details:
    """An adult, whose name is made of random syllables. One in ten has a critical statement, which stands last."""
    chance = Chance(seed, "details")
    language: Language = "en" if chance.happens(0.4) else chance.one_of(*get_args(Language)[1:])
    recorded_at = Details.recorded_at + timedelta(seconds=round(chance.between(-24, 6) * 365 * 86400))
    *common, critical = _STATEMENTS[language].split("|")
    statements = [common[0], *(text for text in common[1:] if chance.happens(0.5))]
    is_english = language == "en"

    def name() -> str:
        letters = (chance.one_of(*"bdfghklmnprstvw") + chance.one_of(*"aeiou") for _ in range(chance.one_of(2, 3, 4)))
        return "".join(letters).capitalize()

    return Details(
        manner=chance.one_of(*get_args(Manner)),
        language=language,
        recorded_at=recorded_at,
        date_format=chance.one_of(*_DATE_FORMATS, *_ENGLISH_DATE_FORMATS * is_english),
        time_format=chance.one_of("%H:%M:%S", "%H:%M:%S", "%H:%M", *("%I:%M:%S %p", "%I:%M %p") * is_english),
        patient_id=f"{round(chance.log_between(1e4, 1e9)):0{chance.one_of(5, 9)}}",
        family=name(),
        given=name(),
        birth_date=(recorded_at - timedelta(days=chance.between(19, 92) * 365)).date(),
        sex=chance.one_of("F", "M"),
        statements=(*statements, *[critical] * chance.happens(0.1)),
    )
