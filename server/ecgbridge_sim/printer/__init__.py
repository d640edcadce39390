"""A paper printer: draws any signal as a cardiograph's page, damages it, and knows the truth about the result."""

from ecgbridge_sim.printer.damage import DAMAGE_KINDS, RUINS, Damage, random_damage
from ecgbridge_sim.printer.details import Details, random_details
from ecgbridge_sim.printer.fonts import FONTS
from ecgbridge_sim.printer.makers import MAKERS, random_style
from ecgbridge_sim.printer.page import PrintedPage, print_page, print_pages
from ecgbridge_sim.printer.pdf import print_pdf
from ecgbridge_sim.printer.style import Grid, Style

__all__ = [
    "DAMAGE_KINDS",
    "FONTS",
    "MAKERS",
    "RUINS",
    "Damage",
    "Details",
    "Grid",
    "PrintedPage",
    "Style",
    "print_page",
    "print_pages",
    "print_pdf",
    "random_damage",
    "random_details",
    "random_style",
]
