"""A FHIR R4 server."""

from ecgbridge.config.destinations import FhirDestination
from ecgbridge.formats.builtin import FHIR, pdf_of
from ecgbridge.outbound.kinds import web
from ecgbridge.sdk import File, Item, Report, Sender, hookimpl

Options = FhirDestination
advice, cautions = web.advice, web.cautions


@hookimpl
def items(report: Report) -> list[Item]:
    return [Item("bundle", report.uid)]


@hookimpl
def compose(report: Report, options: Options) -> File:
    from ecgbridge.formats import fhir

    pdf = pdf_of(report) if options.pdf == "embedded" else None
    return File("bundle.json", FHIR, fhir.render(report, options, pdf=pdf))


@hookimpl
def sender(options: Options) -> Sender:
    from ecgbridge.outbound.fhir import FhirSender

    return FhirSender(options)
