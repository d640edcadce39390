"""`ecgbridge sim`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

sim = typer.Typer(no_args_is_help=True, help="Play a PACS, an EHR, a FHIR server or a cardiograph, to test against.")

LOOPBACK = "127.0.0.1"


class Fault(StrEnum):
    DOWN = "down"
    SLOW = "slow"
    PIECES = "pieces"
    BUSY = "busy"
    REFUSING = "refusing"
    MUTE = "mute"


Host = Annotated[str, typer.Option(metavar="ADDRESS", help="Where it listens. It asks no caller who they are.")]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes a free one.")]
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", metavar="DIR", file_okay=False, help="For what it gets. Default: a temporary folder."),
]
Count = Annotated[int | None, typer.Option(min=1, metavar="N", help="Exit after so many have come, taken or not.")]
FaultOption = Annotated[
    Fault | None,
    typer.Option(rich_help_panel="Faults", help="From the start. While it runs, type a fault's name, or `well`."),
]
FaultTime = Annotated[
    float | None, typer.Option(min=0, max=1e6, metavar="S", rich_help_panel="Faults", help="How long --fault lasts.")
]
Delay = Annotated[float, typer.Option(min=0, max=1e6, metavar="S", rich_help_panel="Faults", help="While it is slow.")]


@sim.command()
def pacs(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", exists=True, dir_okay=False, help="Scans or DICOM files to begin with."),
    ] = None,
    forward_to: Annotated[
        str | None, typer.Option(metavar="[TITLE@][HOST:]PORT", help="Send each new object on, such as to 11112.")
    ] = None,
    ae_title: Annotated[str, typer.Option(metavar="TITLE", help="Its own.")] = "SIMPACS",
    host: Host = LOOPBACK,
    port: Port = 4242,
    out: Out = None,
    count: Count = None,
    fault: FaultOption = None,
    fault_s: FaultTime = None,
    delay_s: Delay = 1.0,
) -> None:
    """Store DICOM objects, say what comes, and forward it as a routing rule would."""
    from ecgbridge_sim.terminal import Run, run_pacs

    run_pacs(Run(host, port, count, fault, fault_s, delay_s), out, ae_title, files or [], forward_to)


@sim.command()
def ehr(
    show: Annotated[bool, typer.Option("--show", help="Print each message's segments too.")] = False,
    host: Host = LOOPBACK,
    port: Port = 6661,
    out: Out = None,
    count: Count = None,
    fault: FaultOption = None,
    fault_s: FaultTime = None,
    delay_s: Delay = 1.0,
) -> None:
    """Take HL7 messages over MLLP, acknowledge them, and say what comes."""
    from ecgbridge_sim.terminal import Run, run_ehr

    run_ehr(Run(host, port, count, fault, fault_s, delay_s), out, show=show)


@sim.command()
def fhir(
    host: Host = LOOPBACK,
    port: Port = 8090,
    count: Count = None,
    fault: FaultOption = None,
    fault_s: FaultTime = None,
    delay_s: Delay = 1.0,
) -> None:
    """Take FHIR transactions, and say what comes."""
    from ecgbridge_sim.terminal import Run, run_fhir

    run_fhir(Run(host, port, count, fault, fault_s, delay_s))


@sim.command("print")
def print_(
    file: Annotated[Path, typer.Argument(dir_okay=False, help="Ends in .png, .jpg, .tif, .dcm, or .pdf for vectors.")],
    rate_bpm: Annotated[float, typer.Option(min=20, max=300, metavar="N", help="Of the synthetic heart.")] = 72,
    rhythm: Annotated[
        str, typer.Option(metavar="NAME", help="sinus, fibrillation, paced, wide, low_voltage.")
    ] = "sinus",
    signal: Annotated[
        Path | None, typer.Option(metavar="RECORD", help="Print this WFDB, DICOM or CSV recording instead.")
    ] = None,
    layout: Annotated[str | None, typer.Option(metavar="ROWSxCOLUMNS+STRIPS", show_default="3x4+1")] = None,
    maker: Annotated[str | None, typer.Option(metavar="NAME", help="A random style in its manner, or `any`.")] = None,
    damage: Annotated[
        str | None, typer.Option(metavar="KIND", help="clean, screenshot, scan, bw_scan, fax, faded, photo, ruined.")
    ] = None,
    dpi: Annotated[float | None, typer.Option(metavar="N", show_default="200, or as the damage has it")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Picks the heart, the style and the damage.")] = 0,
    patient_id: Annotated[str, typer.Option(metavar="ID", help="For the header of a .dcm.")] = "TEST-1",
    truth: Annotated[Path | None, typer.Option(metavar="CSV", dir_okay=False, help="Write what was drawn.")] = None,
) -> None:
    """Draw an ECG as a cardiograph and a scanner would. Of a layout with several pages, only a .pdf has all."""
    from ecgbridge.sdk import ConfigurationError
    from ecgbridge_sim.print_files import read_signal, save, truth_csv
    from ecgbridge_sim.scans import print_scan

    try:
        scan = print_scan(
            rate_bpm=rate_bpm,
            rhythm=rhythm,
            signal=read_signal(signal) if signal else None,
            layout=layout,
            maker=maker,
            damage=damage,
            dpi=dpi,
            seed=seed,
            format=file.suffix.removeprefix("."),
            patient_id=patient_id,
        )
    except ValueError as error:
        raise ConfigurationError(f"{file} cannot be printed: {error}.") from error
    save(file, scan.content)
    if truth:
        save(truth, truth_csv(scan.truth))
