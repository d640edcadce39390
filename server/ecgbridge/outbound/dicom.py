"""An archive, by C-STORE, and which objects it gets. STOW-RS sends the same ones."""

from dataclasses import replace

from ecgbridge.config.destinations import DicomDestination
from ecgbridge.config.format_options import DICOM_OBJECTS, DicomOptions
from ecgbridge.formats import uids
from ecgbridge.formats.builtin import DICOM, delivered_pdf
from ecgbridge.network import is_loopback
from ecgbridge.sdk import File, Item, RenderFormat, Report, Sender, Station, hookimpl
from ecgbridge.sdk.destinations import COMMITMENT

Options = DicomDestination


@hookimpl
def items(report: Report, options: Options) -> list[Item]:
    found = objects(report, options)
    asks_commitment = found and options.commitment and not report.is_withdrawal
    return [*found, Item(COMMITMENT, uids.new_uid())] if asks_commitment else found


@hookimpl
def compose(report: Report, item: Item, options: Options, render_format: RenderFormat) -> File:
    if item.name != COMMITMENT:
        return dicom_file(report, item, options, render_format)
    from ecgbridge.formats.dicom.composite import item as data_set
    from ecgbridge.formats.dicom.composite import own_instance

    stored = (kind for kind in DICOM_OBJECTS if kind in report.delivered)
    request = data_set(ReferencedSOPSequence=[own_instance(report, k, options).reference() for k in stored])
    return File("commitment.json", "application/dicom+json", request.to_json().encode())


@hookimpl
def sender(options: Options, station: Station) -> Sender:
    from ecgbridge.outbound.storage_scu import StorageSCU

    return StorageSCU(options, station.ae_title, station.on_commitment)


@hookimpl
def advice(options: Options, station: Station) -> str:
    title = options.calling_ae_title or station.ae_title
    return f"Check host, port, ae_title, tls and objects, and that it knows the calling title {title}."


@hookimpl
def cautions(options: Options, station: Station) -> list[str]:
    if options.commitment and is_loopback(station.dicom_host) and not is_loopback(options.host):
        return ["Its commitment reports cannot reach the DICOM door, which is on loopback. Set dicom.host."]
    return []


def objects(report: Report, options: DicomOptions) -> list[Item]:
    kinds: list[uids.ObjectKind] = [kind for kind in DICOM_OBJECTS if kind in options.objects and kind != "waveform"]
    if report.is_withdrawal:  # an archive that knows no rejection notes shows the reports, which say the same
        kinds = ["rejection", *kinds] if options.rejection_notes else kinds or ["pdf"]
    elif "waveform" in options.objects and report.has_own_waveform:
        kinds = ["waveform", *kinds]
    return [Item(kind, uids.instance_uid(report, kind)) for kind in kinds]


def dicom_file(report: Report, item: Item, options: DicomOptions, render_format: RenderFormat) -> File:
    from ecgbridge.formats.dicom import encapsulated_pdf, rejection_note, sr, waveform

    if report.is_withdrawal and report.earlier:  # under the study and ID of the objects that it withdraws
        report = replace(report, identity=report.earlier[-1].report.identity)
    writers = {"waveform": waveform.render, "sr": sr.render, "rejection": rejection_note.render}
    if item.name == "pdf":
        content = encapsulated_pdf.render(report, pdf=delivered_pdf(report, render_format))
    else:
        content = writers[item.name](report, options)
    return File(f"{item.name}.dcm", DICOM, content)
