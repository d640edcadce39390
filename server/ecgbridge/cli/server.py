"""`ecgbridge demo`, `init`, `serve` and `worker`."""

import shlex
import sys
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ecgbridge.cli.options import ServerConfig

FILE_NAME = "ecgbridge.toml"


def demo(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Your own scans, in place of the printed ones.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Exit after the round trip, even on a terminal.")] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="Where the demo makes its folder. Default: the temporary one."),
    ] = None,
) -> None:
    """Run the server between a simulated PACS and EHR, and send it a few scans."""
    from ecgbridge.demo.round_trip import run_demo

    stay = not once and sys.stdin.isatty() and sys.stdout.isatty()
    raise typer.Exit(0 if run_demo(files or [], out, stay=stay) else 1)


def init(
    file: Annotated[Path, typer.Argument(help="The file to write, or a folder for it.")] = Path(FILE_NAME),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
) -> None:
    """Write a commented configuration to start from."""
    from ecgbridge.sdk import ConfigurationError

    path = file / FILE_NAME if file.is_dir() else file
    if path.exists() and not force:
        raise ConfigurationError(f"{path} is there already. Name another file, or replace it with --force.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(files("ecgbridge.config").joinpath("example.toml").read_bytes())
    except OSError as error:
        raise ConfigurationError(f"{path} cannot be written: {error.strerror}.") from error
    typer.echo(f"Wrote {path}. Add your destinations, then run: ecgbridge doctor --config {shlex.quote(str(path))}")


def serve(config: ServerConfig = None) -> None:
    """Take scans by DICOM and HL7, and send waveforms and reports back."""
    import structlog

    from ecgbridge.cli.access import first_user_hint
    from ecgbridge.config import load_settings
    from ecgbridge.health import inventory
    from ecgbridge.logs import configure_logs
    from ecgbridge.workers.lifetime import awaiting_stop, without_collecting

    settings, log = load_settings(config), structlog.get_logger()
    configure_logs(settings.log.level, settings.log.format)
    with suppress(KeyboardInterrupt), awaiting_stop() as wait_until_stopped:
        with without_collecting():
            from ecgbridge.web.node import log_start, running_server

        with (
            running_server(settings) as (service, web_port),
            inventory.reporting_faults(settings.limits, lambda fault: log.warning("plugin_unusable", cause=fault)),
        ):
            if hint := first_user_hint(service.store, config):
                log.warning("no_user", advice=hint)
            log_start(service, web_port)
            wait_until_stopped()


def worker(config: ServerConfig = None) -> None:
    """Add this machine's cores to the servers that share its database. It opens no port."""
    import structlog

    from ecgbridge.config import load_settings
    from ecgbridge.config.destinations import load_kind
    from ecgbridge.logs import configure_logs
    from ecgbridge.service import run_worker
    from ecgbridge.workers.lifetime import awaiting_stop

    settings = load_settings(config)
    configure_logs(settings.log.level, settings.log.format)
    for destination in settings.destinations:  # a worker sends nothing, but plans what the servers will
        load_kind(destination.kind)
    with suppress(KeyboardInterrupt), awaiting_stop() as wait_until_stopped, run_worker(settings) as node:
        log = structlog.get_logger()
        log.info("working", version=node.version, node=node.name, profile=settings.profile, workers=node.workers)
        wait_until_stopped()
