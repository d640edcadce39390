"""`ecgbridge send`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.cli.options import ServerConfig

PemOption = Annotated[Path | None, typer.Option(exists=True, dir_okay=False, metavar="PEM", rich_help_panel="TLS")]
ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Door(StrEnum):
    DICOM = "dicom"
    HL7 = "hl7"


def send(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="A scan, a DICOM file or an HL7 message.")],
    door: Annotated[Door | None, typer.Option(help="Default: hl7 for a message, else dicom.")] = None,
    patient_id: Annotated[str, typer.Option(metavar="ID", help="For a file that must be wrapped.")] = "ECGBRIDGE-TEST",
    patient_name: Annotated[str, typer.Option(metavar="FAMILY^GIVEN")] = "Test^Patient",
    sender: Annotated[str, typer.Option(metavar="NAME", help="Our AE title, or MSH-3.")] = "TRIAL",
    host: Annotated[str | None, typer.Option(help="Default: the door's own.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Default: the door's own.")] = None,
    ca: PemOption = None,
    certificate: PemOption = None,
    key: PemOption = None,
    config: ServerConfig = None,
) -> None:
    """Push one file through a door of a running server, and show the answer. Its result goes where any would."""
    import ssl

    from ecgbridge.config import load_settings
    from ecgbridge.config.tls import ClientTls
    from ecgbridge.logs import silence_libraries
    from ecgbridge_sim.send import Target, is_hl7, send_dicom, send_hl7

    silence_libraries()
    settings = load_settings(config)
    content = file.read_bytes()
    if door is Door.DICOM and is_hl7(content):
        raise typer.BadParameter("An HL7 message goes through the door hl7.", param_hint="--door")
    by_hl7 = door is Door.HL7 or is_hl7(content)
    listening = settings.hl7 if by_hl7 else settings.dicom
    tls = None
    if trusted := ca or (listening.tls and listening.tls.certificate):
        tls = ClientTls(ca=trusted, certificate=certificate, key=key).context()
        if ca is None:  # it must show the very certificate that is configured, under whatever name we reach it
            tls.check_hostname = False
            tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    target = Target(host or ANY_ADDRESS.get(listening.host, listening.host), port or listening.port, tls, sender)
    if by_hl7:
        is_taken, answer = send_hl7(target, content, patient_id, patient_name)
    else:
        is_taken, answer = send_dicom(target, settings.dicom.ae_title, content, patient_id, patient_name)
    print(answer)
    raise typer.Exit(0 if is_taken else 1)
