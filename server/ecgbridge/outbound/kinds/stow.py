"""An archive, by DICOMweb's STOW-RS."""

from ecgbridge.config.destinations import StowDestination
from ecgbridge.outbound import http
from ecgbridge.outbound.kinds import dicom
from ecgbridge.sdk import File, Item, Report, Sender, hookimpl

Options = StowDestination
advice, cautions = http.advice, http.cautions


@hookimpl
def items(report: Report, options: Options) -> list[Item]:
    return dicom.objects(report, options)


@hookimpl
def compose(report: Report, item: Item, options: Options) -> File:
    return dicom.dicom_file(report, item, options)


@hookimpl
def sender(options: Options) -> Sender:
    from ecgbridge.outbound.stow import StowSender

    return StowSender(options)
