"""The figures of a period, as a PDF to file."""

from collections.abc import Iterable, Sequence
from datetime import time, timedelta
from io import BytesIO
from xml.sax.saxutils import escape

from reportlab.graphics.charts.lineplots import LinePlot
from reportlab.graphics.shapes import Drawing, String
from reportlab.graphics.widgets.markers import makeMarker
from reportlab.lib import colors
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, KeepTogether, Paragraph, SimpleDocTemplate, Table

from ecgbridge.formats.pdf import fonts
from ecgbridge.site_report.figures import AUTOMATIC, Agreement, ErrorRate, Figures, SiteReport, Times
from ecgbridge.software import MARKER, __version__

MARGIN = 18 * mm
WIDTH = A4[0] - 2 * MARGIN - 12  # less the frame's padding
PLOTS_IN_A_ROW = 3
BLUE, GREY = colors.HexColor("#14609e"), colors.HexColor("#52606d")
BODY = ParagraphStyle("body", fontName=fonts.FONT, fontSize=9, leading=12)
NOTE = ParagraphStyle("note", BODY, fontSize=8, leading=10.5, textColor=GREY, spaceBefore=3)
TITLE = ParagraphStyle("title", BODY, fontSize=18, leading=24)
HEADING = ParagraphStyle("heading", BODY, fontSize=12, leading=16, textColor=BLUE, spaceBefore=12, spaceAfter=3)
HEADLINE = ParagraphStyle("headline", BODY, fontSize=14, leading=20)
OUTCOMES = {
    "whole": "Released automatically, whole",
    "in_part": "Released automatically, in part",
    "after_review": "Released after review",
    "held": "Still held",
    "rejected": "Rejected",
}


def file_name(report: SiteReport) -> str:
    return f"ecgbridge-report-{report.since:%Y-%m-%d}-to-{report.before - timedelta(microseconds=1):%Y-%m-%d}.pdf"


def render(report: SiteReport) -> bytes:
    fonts.embedded()
    total, title = report.total, "ecgbridge at this site"
    scope = f"Documents received {_period(report)}, from {report.sender or 'all senders'}."
    made = f"Made on {report.made_at.astimezone():%Y-%m-%d at %H:%M} by ecgbridge {__version__}"
    made += ", which is not a certified medical device."

    def footer(canvas: Canvas, document: SimpleDocTemplate) -> None:
        canvas.setFont(fonts.FONT, NOTE.fontSize)
        canvas.setFillColor(GREY)
        canvas.drawString(MARGIN + 6, MARGIN / 2, made)
        canvas.drawRightString(MARGIN + 6 + WIDTH, MARGIN / 2, f"Page {document.page}")

    sections = {
        "Wrong automatic releases": _wrong_releases(total),
        "What became of the ECGs": _outcomes(total),
        "By sender": _senders(report.senders),
        "Reasons for holds": _hold_reasons(total),
        "Review and delivery": _times(total),
        "Our measurements against the printed ones": _agreement(total.agreement),
        "Statements that physicians changed": _statements(total),
    }
    story = [_text(title, TITLE), _text(scope)]
    story += [KeepTogether([_text(heading, HEADING), *parts]) for heading, parts in sections.items()]
    margins = dict.fromkeys(("leftMargin", "rightMargin", "topMargin", "bottomMargin"), MARGIN)
    file = BytesIO()
    document = SimpleDocTemplate(file, pagesize=A4, title=title, author="ecgbridge", keywords=MARKER, **margins)
    document.build(story, onFirstPage=footer, onLaterPages=footer)
    return file.getvalue()


def _wrong_releases(figures: Figures) -> list[Flowable]:
    rate, automatic = figures.wrong_releases, sum(figures.outcomes[each] for each in AUTOMATIC)
    drawn = f"Of {automatic:,} automatic releases, {rate.checked + rate.unchecked:,} were drawn at random for a check."
    if rate.share is None:
        return [_text("Not known", HEADLINE), _text(f"{drawn} None has been checked.")]
    unchecked = f" {rate.unchecked:,} still wait for theirs: the rate holds only if those are like the others." * bool(
        rate.unchecked
    )
    return [
        _text(f"{rate.share:.1%}, with a 95% confidence interval of {_interval(rate)}", HEADLINE),
        _text(f"{drawn} Reviewers found {rate.wrong:,} of {rate.checked:,} wrong.{unchecked}"),
        _text(
            "The interval is Clopper and Pearson's exact one. An error that the reviewer missed is not counted.", NOTE
        ),
    ]


def _outcomes(figures: Figures) -> list[Flowable]:
    rows = [(OUTCOMES[name], f"{count:,}", _share(count, figures.ecgs)) for name, count in figures.outcomes.items()]
    note = (
        f"{figures.documents:,} documents gave {figures.ecgs:,} ECGs. A document may hold several, and one that is a "
        "duplicate, has failed or is not yet read has none. An ECG counts by its first release."
    )
    return [_table(("Outcome", "ECGs", "Share"), rows), _text(note, NOTE)]


def _senders(senders: dict[str, Figures]) -> list[Flowable]:
    rows = [
        (
            name,
            f"{each.ecgs:,}",
            *(_share(each.outcomes[outcome], each.ecgs) for outcome in ("whole", "in_part", "after_review")),
            f"{each.wrong_releases.wrong} of {each.wrong_releases.checked}",
            _interval(each.wrong_releases),
        )
        for name, each in senders.items()
    ]
    return [_table(("Sender", "ECGs", "Whole", "In part", "Reviewed", "Wrong", "95% interval"), rows, "Nothing came.")]


def _hold_reasons(figures: Figures) -> list[Flowable]:
    rows = [
        (code.replace("_", " ").capitalize(), f"{count:,}", _share(count, figures.ecgs))
        for code, count in figures.hold_reasons.items()
    ]
    note = "Of the machine's first reading, also where it was mended since. One ECG may have several."
    return [_table(("Reason", "ECGs", "Share of all"), rows, "Nothing was held in doubt."), _text(note, NOTE)]


def _times(figures: Figures) -> list[Flowable]:
    named: dict[str, Times | None] = {
        "A person's time on one document": figures.review,
        "From arrival to delivery, automatic": figures.automatic_delivery,
        "From arrival to delivery, after review": figures.reviewed_delivery,
    }
    rows = [(name, f"{each.count:,}", _span(each.median_s), _span(each.p95_s)) for name, each in named.items() if each]
    note = (
        f"Reviews took {figures.review.total_s / 60 if figures.review else 0:,.0f} minutes in all, from opening a page "
        "to deciding on it. A delivery counts at the first destination's answer, and backfill is left out."
    )
    return [
        _table(("Time", "Count", "Median", "95% within"), rows, "Nothing was reviewed or delivered."),
        _text(note, NOTE),
    ]


def _agreement(agreement: Sequence[Agreement]) -> list[Flowable]:
    if not agreement:
        return [_text("No page had printed measurements that could be read.")]
    rows = [
        (
            f"{each.label} ({each.unit})",
            f"{each.pairs:,}",
            f"{each.bias:+.1f}",
            "–" if each.low is None else f"{each.low:+.1f} to {each.high:+.1f}",
        )
        for each in agreement
    ]
    plots = [_plot(each) for each in agreement]
    grid = [plots[start : start + PLOTS_IN_A_ROW] for start in range(0, len(plots), PLOTS_IN_A_ROW)]
    note = (
        "Bland-Altman plots: ours less the printed value, against the mean of the two, with the bias (solid) and 1.96 "
        "standard deviations to each side (dashed). Every first reading counts, held ones too. The cardiograph errs as "
        "well, and may use another formula for QTc."
    )
    return [
        _table(("Measurement", "Pairs", "Bias", "Limits of agreement"), rows),
        Table(grid, WIDTH / PLOTS_IN_A_ROW, hAlign="LEFT", style=[("LEFTPADDING", (0, 0), (-1, -1), 0)]),
        _text(note, NOTE),
    ]


def _plot(agreement: Agreement) -> Drawing:
    means, differences = zip(*agreement.points, strict=True)
    levels = [level for level in (agreement.bias, agreement.low, agreement.high) if level is not None]
    left, right = min(means) - 1, max(means) + 1
    drawing, plot = Drawing(WIDTH / PLOTS_IN_A_ROW - 4, 46 * mm), LinePlot()
    plot.x, plot.y, plot.width, plot.height = 9 * mm, 6 * mm, drawing.width - 12 * mm, 33 * mm
    plot.data = [agreement.points, *([(left, level), (right, level)] for level in levels)]
    plot.lines[0].strokeColor = None
    plot.lines[0].symbol = makeMarker("FilledCircle", size=1.8, fillColor=BLUE, strokeColor=None)
    for line in range(1, len(plot.data)):
        plot.lines[line].strokeColor, plot.lines[line].strokeWidth = colors.black, 0.6
        plot.lines[line].strokeDashArray = (2, 2) if line > 1 else None
    reach = 1.1 * max(1, *map(abs, (*differences, *levels)))
    for axis, ends in ((plot.xValueAxis, (left, right)), (plot.yValueAxis, (-reach, reach))):
        axis.valueMin, axis.valueMax = ends
        axis.labels.fontName, axis.labels.fontSize, axis.strokeColor, axis.strokeWidth = fonts.FONT, 7, GREY, 0.5
        axis.labelTextFormat, axis.maximumTicks = "%g", 6
    drawing.add(plot)
    drawing.add(String(plot.x, 41 * mm, f"{agreement.label} ({agreement.unit})", fontName=fonts.FONT, fontSize=8))
    return drawing


def _statements(figures: Figures) -> list[Flowable]:
    rows = [(each.text, f"{each.stated:,}", f"{each.removed:,}", f"{each.added:,}") for each in figures.statements]
    note = f"Among the {figures.sent_by_physicians:,} ECGs that a physician confirmed or released."
    return [
        _table(("Statement", "By the machine", "Removed", "Added"), rows, "None was added or removed."),
        _text(note, NOTE),
    ]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], when_empty: str = "") -> Flowable:
    """A column of words, and then those of figures."""
    body = [(_text(first), *others) for first, *others in rows]
    if not body:
        return _text(when_empty)
    columns = list(zip(headings, *body, strict=True))[1:]
    widths = [max(fonts.width_pt(cell, BODY.fontSize) for cell in column) + 6 * mm for column in columns]
    whole = ((0, 0), (-1, -1))
    style = [
        ("FONT", *whole, fonts.FONT, BODY.fontSize),
        ("VALIGN", *whole, "TOP"),
        ("LINEBELOW", *whole, 0.3, colors.lightgrey),
        *((f"{side}PADDING", *whole, size) for side, size in (("LEFT", 0), ("RIGHT", 0), ("TOP", 2), ("BOTTOM", 2))),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("TEXTCOLOR", (0, 0), (-1, 0), GREY),
    ]
    return Table([headings, *body], [WIDTH - sum(widths), *widths], style=style, repeatRows=1)


def _text(words: str, style: ParagraphStyle = BODY) -> Flowable:
    return Paragraph(escape(words), style)


def _share(count: int, whole: int) -> str:
    return f"{count / whole:.1%}" if whole else "–"


def _interval(rate: ErrorRate) -> str:
    return "–" if rate.share is None else f"{rate.low:.1%} to {rate.high:.1%}"


def _span(seconds: float) -> str:
    unit, size_s = next((each for each in (("h", 3600), ("min", 60)) if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds / size_s:,.1f} {unit}"


def _period(report: SiteReport) -> str:
    since, before = (moment.astimezone() for moment in (report.since, report.before))
    if since.time() == before.time() == time():
        return f"from {since:%Y-%m-%d} to {before.date() - timedelta(1)}, both included"
    return f"from {since:%Y-%m-%d %H:%M} until {before:%Y-%m-%d %H:%M}"
