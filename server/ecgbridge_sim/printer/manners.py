"""Whole headers, in the manners of several makers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

from ecgbridge_sim.printer.details import WORDS, Details, Manner, Words

Row = Sequence[str]
_GROUPS = (
    ("heart_rate_bpm",),
    ("pr_ms",),
    ("qrs_ms",),
    ("qt_ms", "qtc_ms"),
    ("p_axis_deg", "qrs_axis_deg", "t_axis_deg"),
)
LATER = timedelta(days=3, minutes=47)  # from the recording until it is confirmed or printed


@dataclass(frozen=True)
class Form:
    top: Row
    tables: Sequence[Sequence[Row]]
    """Side by side, under the top row."""
    foot: Row
    """After the speed and the gain."""


@dataclass(frozen=True)
class _Values:
    """The measurements as text. One that the style leaves out is a star."""

    printed: Mapping[str, float]

    def __call__(self, group: int, between: str = "/") -> str:
        return between.join(str(round(self.printed[key])) if key in self.printed else "*" for key in _GROUPS[group])

    def table(self, names: Row, units: Row, *, between: str = "/", before: str = "") -> list[Row]:
        return [(name, before + self(k, between if k == 4 else "/"), units[k]) for k, name in enumerate(names)]


def form_of(details: Details, printed: Mapping[str, float]) -> Form:
    return _FORMS[details.manner](details, WORDS[details.language], _Values(printed))


def _long_names(words: Words, axes: str) -> Row:
    return words.rate, words.interval.format("PR"), words.duration.format("QRS"), "QT/QTc", words.axes.format(axes)


def _sex(details: Details, words: Words) -> str:
    return words.female if details.sex == "F" else words.male


def _lines(*texts: str) -> list[Row]:
    return [(text,) for text in texts]


def _ge(d: Details, w: Words, values: _Values) -> Form:
    return Form(
        (f"{d.family}, {d.given}".upper(), f"{w.id}: {d.patient_id}", d.moment(d.recorded_at)),
        (
            _lines(f"{d.day(d.birth_date)} ({d.age_years} {w.years})", _sex(d, w)),
            values.table(_long_names(w, "P-R-T"), ("BPM", "ms", "ms", "ms", ""), between="  "),
            _lines(*d.statements, f"{w.confirmed} {d.moment(d.recorded_at + LATER)}"),
        ),
        ("150Hz", "MAC 5500", "12SL 241"),
    )


def _philips(d: Details, w: Words, values: _Values) -> Form:
    (qt, qtc), axes = values(3).split("/"), values(4).split("/")
    return Form(
        (f"{w.id}: {d.patient_id}", d.moment(d.recorded_at), f"{d.family}, {d.given}"),
        (
            [("HR", values(0)), ("PR", values(1)), ("QRSD", values(2)), ("QT", qt), ("QTc", qtc)],
            [("--AXIS--",), *zip(("P", "QRS", "T"), axes, strict=True)],
            _lines(*d.statements),
            _lines(f"{d.age_years} {w.years}  {_sex(d, w)}", w.unconfirmed),
        ),
        ("F 60~ 0.15-100 Hz", "PageWriter TC70"),
    )


def _mortara(d: Details, w: Words, values: _Values) -> Form:
    names = [f"{name}:" for name in _long_names(w, "P-R-T")]
    person = f"{d.family}, {d.given}", f"{w.id}: {d.patient_id}", f"{w.born}: {d.day(d.birth_date)}"
    return Form(
        (),
        (
            _lines(*person, f"{d.age_years} {w.years}, {_sex(d, w)}"),
            [(d.moment(d.recorded_at),), *values.table(names, ("BPM", "ms", "ms", "ms", ""), between="  ")],
            _lines(*(text.upper() for text in d.statements), w.unconfirmed.upper()),
        ),
        ("0.05-150 Hz", "ELI 250"),
    )


def _schiller(d: Details, w: Words, values: _Values) -> Form:
    qt, qtc = values(3).split("/")
    axes = zip(("P", "QRS", "T"), values(4).split("/"), strict=True)
    person = [(w.name, f"{d.given} {d.family}"), (w.id, d.patient_id), (w.born, d.day(d.birth_date))]
    intervals = (("PQ", values(1)), ("QRS", values(2)), ("QT", qt), ("QTcB", qtc))
    return Form(
        (f"{w.recorded}: {d.moment(d.recorded_at)}",),
        (
            [*person, (w.sex, _sex(d, w))],
            [("HR", f"{values(0)} /min"), *((w.axes.format(wave), f"{value} °") for wave, value in axes)],
            [(name, f"{value} ms") for name, value in intervals],
            _lines(*d.statements, w.unconfirmed),
        ),
        ("LP 40Hz, AC 50Hz", "AT-102 G2", f"{w.printed} {d.moment(d.recorded_at + LATER)}"),
    )


def _edan(d: Details, w: Words, values: _Values) -> Form:
    return Form(
        (f"{w.id} : {d.patient_id}", f"{d.age_years}{w.years.capitalize()}", _sex(d, w), "cm", "kg", "mmHg"),
        (
            values.table(("HR", "PR", "QRS", "QT/QTc", "P/QRS/T"), ("bpm", "ms", "ms", "ms", "°"), before=": "),
            _lines(f"{w.findings}:", *d.statements),
        ),
        ("0.67~25Hz AC50", "SE-1200", d.moment(d.recorded_at)),
    )


def _nihon_kohden(d: Details, w: Words, values: _Values) -> Form:
    person = f"{w.id}: {d.patient_id}", f"{w.name}: {d.family} {d.given}", f"{w.sex}: {d.sex}"
    return Form(
        (d.moment(d.recorded_at),),
        (
            _lines(*person, f"{w.born}: {d.day(d.birth_date)}", f"{w.age}: {d.age_years} {w.years}"),
            values.table(_long_names(w, "P/QRS/T"), ("bpm", "ms", "ms", "ms", "°"), between="/ "),
            _lines(*d.statements),
        ),
        ("100 Hz", "ECG-1350"),
    )


def _defibrillator(d: Details, w: Words, values: _Values) -> Form:
    def seconds(group: int) -> str:
        return "/".join(text if text == "*" else f"{int(text) / 1000:.3f}s" for text in values(group).split("/"))

    person = f"{w.name}: {d.family} {d.given}", f"{w.id}: {d.patient_id}", f"{w.age}: {d.age_years}  {w.sex}: {d.sex}"
    times = (f"PR {seconds(1)}", f"QRS {seconds(2)}"), ("QT/QTc", seconds(3))
    return Form(
        (),
        (
            _lines(*person),
            [
                ("12-Lead 1", f"HR {values(0)} bpm"),
                d.moment(d.recorded_at).split("  "),
                *times,
                (w.axes.format("P-QRS-T"), values(4, "° ") + "°"),
            ],
            _lines(*d.statements),
        ),
        (".05-150Hz", "LIFEPAK 15"),
    )


_FORMS: dict[Manner, Callable[[Details, Words, _Values], Form]] = {
    "ge": _ge,
    "philips": _philips,
    "mortara": _mortara,
    "schiller": _schiller,
    "edan": _edan,
    "nihon_kohden": _nihon_kohden,
    "defibrillator": _defibrillator,
}
