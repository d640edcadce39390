"""An archive, by C-STORE: which objects it gets, and what its statuses mean. STOW-RS shares both."""

from dataclasses import replace

from ecgbridge.config.destinations import DicomDestination
from ecgbridge.config.format_options import DICOM_OBJECTS, DicomOptions
from ecgbridge.formats import uids
from ecgbridge.formats.builtin import DICOM, pdf_of
from ecgbridge.network import is_loopback
from ecgbridge.sdk import File, Item, Outcome, RefusedError, Report, Sender, Station, TryLaterError, hookimpl
from ecgbridge.sdk.destinations import COMMITMENT

# PS3.4 table B.2-1 and PS3.7 annex C
STORED_WITH_WARNING = (0x0001, 0x0107, 0x0116, *range(0xB000, 0xC000))
PROCESSING_FAILURE = 0x0110
# dcm4chee puts verdicts on an object among the statuses for "out of resources" (its StoreService): A770 for a
# rejection note that it has already; A771 to A776 for a rejected object or a note that it cannot apply; A777 to A779
# for a Patient ID that is missing or at odds with the study's.
DUPLICATE = (0x0111, 0xA770)  # it has this UID, which we give to no other content
LASTING = range(0xA771, 0xA780)
TEMPORARY = (PROCESSING_FAILURE, 0x0213, *(status for status in range(0xA700, 0xA800) if status not in LASTING))

Options = DicomDestination


@hookimpl
def items(report: Report, options: Options) -> list[Item]:
    found = objects(report, options)
    is_vouched_for = found and options.commitment and not report.is_withdrawal
    return [*found, Item(COMMITMENT, uids.new_uid())] if is_vouched_for else found


@hookimpl
def compose(report: Report, item: Item, options: Options) -> File:
    if item.name != COMMITMENT:
        return dicom_file(report, item, options)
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


def judge(status: int, words: str, peer_words: str = "", answer: str = "") -> Outcome:
    """What a storage status means for the delivery. STOW-RS uses the same ones."""
    if status in (0, *DUPLICATE) or status in STORED_WITH_WARNING:
        return Outcome(words, peer_words, answer)
    raise (TryLaterError if status in TEMPORARY else RefusedError)(words, peer_words, answer)


def objects(report: Report, options: DicomOptions) -> list[Item]:
    kinds: list[uids.ObjectKind] = [kind for kind in DICOM_OBJECTS if kind in options.objects and kind != "waveform"]
    if report.is_withdrawal:  # an archive that knows no rejection notes shows the reports, which say the same
        kinds = ["rejection", *kinds] if options.rejection_notes else kinds or ["pdf"]
    elif "waveform" in options.objects and report.has_own_waveform:
        kinds = ["waveform", *kinds]
    return [Item(kind, uids.instance_uid(report, kind)) for kind in kinds]


def dicom_file(report: Report, item: Item, options: DicomOptions) -> File:
    from ecgbridge.formats.dicom import encapsulated_pdf, rejection_note, sr, waveform

    if report.is_withdrawal and report.earlier:  # it joins what it withdraws, in that study and under that ID
        report = replace(report, identity=report.earlier[-1].report.identity)
    writers = {"waveform": waveform.render, "sr": sr.render, "rejection": rejection_note.render}
    if item.name == "pdf":
        content = encapsulated_pdf.render(report, pdf=pdf_of(report))
    else:
        content = writers[item.name](report, options)
    return File(f"{item.name}.dcm", DICOM, content)
