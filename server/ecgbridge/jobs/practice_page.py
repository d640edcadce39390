"""A rough likeness of an ECG, enough to lead a new worker through every stage once."""

from io import BytesIO

from PIL import Image, ImageDraw

PX_PER_MM = 4
WIDTH_MM, HEIGHT_MM = 280, 150
LEFT_MM, RIGHT_MM = 15, 265  # ten seconds at 25 mm/s
ROWS_MM = (30, 60, 90, 120)
BEAT_LENGTH_MM = 25
BEAT_MM = ((0, 0), (5, 0), (6, 1.2), (7.5, 0), (9, 0), (10, 10), (11, -2), (11.5, 0), (15, 0), (17.5, 3), (19.5, 0))
PULSE_MM = ((6, 0), (7, 0), (7, 10), (12, 10), (12, 0), (13, 0))
FINE_LINE, BOLD_LINE = (255, 215, 215), (240, 150, 150)


def practice_page() -> bytes:
    """A PNG."""
    page = Image.new("RGB", (WIDTH_MM * PX_PER_MM, HEIGHT_MM * PX_PER_MM), "white")
    pen = ImageDraw.Draw(page)
    for spacing_mm, colour in ((1, FINE_LINE), (5, BOLD_LINE)):
        for at in range(0, page.width, spacing_mm * PX_PER_MM):
            pen.line([(at, 0), (at, page.height)], colour)
            pen.line([(0, at), (page.width, at)], colour)
    trace_mm = [(start + x, y) for start in range(LEFT_MM, RIGHT_MM, BEAT_LENGTH_MM) for x, y in BEAT_MM]
    for zero_mm in ROWS_MM:
        for line_mm in (PULSE_MM, [*trace_mm, (RIGHT_MM, 0)]):
            pen.line([(x * PX_PER_MM, (zero_mm - y) * PX_PER_MM) for x, y in line_mm], "black", width=2)
    pen.text((LEFT_MM * PX_PER_MM, (HEIGHT_MM - 12) * PX_PER_MM), "25 mm/s  10 mm/mV", "black", font_size=14)
    encoded = BytesIO()
    page.save(encoded, "PNG")
    return encoded.getvalue()
