"""An EHR or interface engine, by HL7 v2 over MLLP."""

from ecgbridge.config.destinations import Hl7Destination
from ecgbridge.formats.builtin import HL7, pdf_of
from ecgbridge.hl7.acknowledgement import new_control_id
from ecgbridge.sdk import File, Item, Report, Sender, hookimpl

Options = Hl7Destination


@hookimpl
def items(options: Options) -> list[Item]:
    return [Item(options.message.lower(), new_control_id())]


@hookimpl
def compose(report: Report, item: Item, options: Options) -> File:
    from ecgbridge.formats import oru

    pdf = pdf_of(report) if options.pdf == "embedded" else None
    url = options.pdf_url.format(uid=report.uid, document=report.document_id)
    return File(f"{item.name}.hl7", HL7, oru.render(report, options, control_id=item.reference, pdf=pdf, pdf_url=url))


@hookimpl
def sender(options: Options) -> Sender:
    from ecgbridge.outbound.mllp import MllpSender

    return MllpSender(options)


@hookimpl
def advice() -> str:
    return "Check host, port and tls, and that the receiving channel is started."
