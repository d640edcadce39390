"""The command line. A command's module imports what is heavy only when the command runs."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ecgbridge.cli.access import audit, tokens, users
from ecgbridge.cli.batch import analyze, compare, digitize
from ecgbridge.cli.deliveries import resend, retry
from ecgbridge.cli.documents import documents, export, reprocess
from ecgbridge.cli.health import doctor, report, status
from ecgbridge.cli.intake import backfill, send
from ecgbridge.cli.plugins import plugins
from ecgbridge.cli.server import demo, init, serve, worker
from ecgbridge.cli.shadow import shadow
from ecgbridge.cli.sim import sim
from ecgbridge.cli.store import backup, erase, restore, verify
from ecgbridge.software import __version__
from ecgbridge.workers import SINGLE_THREADED

PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Read files": (digitize, analyze, compare),
    "Run the server": (demo, init, doctor, serve, worker),
    "Bring documents in": (send, backfill),
    "Operate": (status, report, documents, retry, resend, reprocess, shadow, export),
    "Keep the store": (backup, restore, verify, erase),
    "Access": (audit,),
}

app = typer.Typer(
    name="ecgbridge",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they print local variables, which hold patient data
    context_settings={"help_option_names": ["-h", "--help"]},
)
for panel, commands in PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(plugins, name="plugins", rich_help_panel="Extend and test")
app.add_typer(sim, name="sim", rich_help_panel="Extend and test")
app.add_typer(users, name="users", rich_help_panel="Access")
app.add_typer(tokens, name="tokens", rich_help_panel="Access")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ecgbridge {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Turns scanned paper ECGs into waveforms, measurements and reports. Not a certified medical device."""


def _keep_only(name: str) -> None:
    """Typer builds every command's options before it runs one."""
    if named := [each for each in app.registered_commands if each.callback and each.callback.__name__ == name]:
        app.registered_commands, app.registered_groups = named, []


def main() -> None:
    _keep_only("".join(sys.argv[1:2]))
    for variable, value in SINGLE_THREADED.items():
        os.environ.setdefault(variable, value)
    try:
        app(prog_name="ecgbridge")
    except Exception as error:
        from ecgbridge.sdk import EcgBridgeError

        if not isinstance(error, EcgBridgeError):
            raise
        print(f"ecgbridge: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
