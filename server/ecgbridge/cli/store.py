"""`ecgbridge backup`, `restore`, `verify` and `erase`."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.options import MAX_ID, ServerConfig
from ecgbridge.cli.terminal import end_with

if TYPE_CHECKING:
    from ecgbridge.store.folder import Store

SWEEP_PAUSE_S = 5.0
FLUSH_PATIENCE_S = 30.0


def backup(
    folder: Annotated[Path, typer.Argument(help="An empty folder, or an earlier backup to bring up to date.")],
    config: ServerConfig = None,
) -> None:
    """Copy the whole store as it is at this moment, while the server runs."""
    from ecgbridge.config import load_settings
    from ecgbridge.config.hot_folders import refuse_overlap
    from ecgbridge.store import audit
    from ecgbridge.store.backups import back_up
    from ecgbridge.store.folder import visit_store

    settings = load_settings(config)
    refuse_overlap(settings, "the backup", folder)
    with visit_store(settings) as store, _explaining_file_faults("The backup"):
        copied = back_up(store, folder.absolute())
        audit.record_alone(store.database, audit.command_user(), "backed_up", detail=f"{copied.documents} documents")
    typer.echo(f"The backup in {folder} holds {copied.documents} documents. {copied.files} files were new.")
    if copied.replaced:
        typer.echo(f"{copied.replaced} copies in it were damaged, and have been replaced. Check its disk.")
    end_with(copied.faults)


def restore(
    folder: Annotated[Path, typer.Argument(help="What `ecgbridge backup` wrote.")], config: ServerConfig = None
) -> None:
    """Fill an empty store from a backup. It may be on another kind of database than the one that was backed up."""
    from ecgbridge.config import load_settings
    from ecgbridge.store import audit, backups
    from ecgbridge.store.folder import explaining_faults, own_store

    settings = load_settings(config)
    backups.require_backup(folder)
    with own_store(settings) as store, explaining_faults(), _explaining_file_faults("The restore"):
        copied = backups.restore(folder.absolute(), store, settings.data_dir)
        audit.record_alone(store.database, audit.command_user(), "restored", detail=f"{copied.documents} documents")
    typer.echo(f"Restored {copied.documents} documents and {copied.files} files.")
    end_with(copied.faults)


def verify(
    config: ServerConfig = None,
    quick: Annotated[bool, typer.Option("--quick", help="See that each file is there, without reading it.")] = False,
    remove_strays: Annotated[bool, typer.Option("--remove-strays", help="Remove files that no row names.")] = False,
) -> None:
    """Check that every file which the database names is there and unchanged. Exit code 1 if not."""
    from ecgbridge.config import load_settings
    from ecgbridge.store import erasure, verification
    from ecgbridge.store.folder import visit_store

    with visit_store(load_settings(config)) as store, _explaining_file_faults("The check"):
        verdict = verification.verify(store, reads_files=not quick)
        typer.echo(f"Checked {verdict.files} files. Faults: {len(verdict.faults) or 'none'}.")
        # With faults this may be the wrong database for these files, and then every one of them looks stray.
        if verdict.strays and remove_strays and not verdict.faults:
            erasure.remove_strays(store, verdict.strays)
            typer.echo(f"Removed {len(verdict.strays)} files that no row named.")
        elif verdict.strays:
            typer.echo(f"No row names {len(verdict.strays)} more. --remove-strays removes them from a sound store.")
    end_with(verdict.faults)


def erase(
    reason: Annotated[str, typer.Option(help="Kept in the tombstone: a case number, and nothing about the patient.")],
    patient: Annotated[str | None, typer.Option(metavar="ID", help="All that is stored under this patient ID.")] = None,
    issuer: Annotated[str | None, typer.Option(help="Of the ID. Needed when several issuers use it.")] = None,
    document: Annotated[list[int] | None, typer.Option(min=1, max=MAX_ID, help="This one. May be repeated.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
    config: ServerConfig = None,
) -> None:
    """Erase a patient's scans, results, orders and messages for good. A tombstone stays for each document."""
    from ecgbridge.config import load_settings
    from ecgbridge.sdk import ConfigurationError
    from ecgbridge.store.folder import visit_store

    patient = (patient or "").strip()
    if bool(patient) == bool(document):
        raise ConfigurationError("Give either --patient or --document.")
    if issuer is not None and not patient:
        raise ConfigurationError("--issuer goes with --patient.")
    if not reason.strip() or (patient and re.search(rf"(?<!\w){re.escape(patient)}(?!\w)", reason)):
        raise ConfigurationError("Give a --reason that does not name the patient: it is kept for good.")
    with visit_store(load_settings(config)) as store, _explaining_file_faults("The removal of files"):
        erased = _erase_rows(store, patient, issuer, document or [], reason, asks=not yes)
        _remove_files(store)
    typer.echo(f"Erased {len(erased)} documents. Backups, and what was delivered, still hold their copies.")


def _erase_rows(
    store: "Store", patient: str, issuer: str | None, documents: list[int], reason: str, *, asks: bool
) -> list[int]:
    from ecgbridge.sdk import EcgBridgeError
    from ecgbridge.store import audit, erasure

    holdings, question = None, f"Erase document {', '.join(map(str, documents))} for good?"
    if patient:
        with store.database.read() as connection:
            holdings = erasure.holdings_of(connection, patient, issuer and issuer.strip())
            elsewhere = ", ".join(map(str, erasure.filed_elsewhere(connection, holdings)))
        if elsewhere:
            typer.echo(f"These documents name that ID too, but hold another patient's ECG and stay: {elsewhere}.")
            typer.echo("--document erases one whole.")
        if not holdings.documents and not holdings.other_rows:
            raise EcgBridgeError("Nothing is stored under that patient ID.")
        ids = ", ".join(repr(f"{each.id} {each.issuer}".strip()) for each in holdings.ids)
        question = (
            f"Erase {len(holdings.documents)} documents and {holdings.other_rows} orders, corrections and messages "
            f"of {ids} for good?"
        )
    if asks:
        typer.confirm(question, abort=True)
    if holdings:
        return erasure.erase(store, holdings, audit.command_user(), reason)
    from ecgbridge.jobs.claims import erase_documents
    from ecgbridge.jobs.queue import JobQueue

    return erase_documents(store, JobQueue(store.database), documents, audit.command_user(), reason)


def _remove_files(store: "Store") -> None:
    from ecgbridge.store import erasure

    if young := erasure.sweep(store, wait=True):
        typer.echo(f"The rows are gone. {young} files were written within the last minute, and go when it is over.")
        while erasure.sweep(store, wait=True):
            time.sleep(SWEEP_PAUSE_S)
    if not store.database.flush_log(FLUSH_PATIENCE_S):
        typer.echo(
            "Another program is still reading the database as it was, so its file still holds the erased text. "
            "That goes within a minute after the program has finished.",
            err=True,
        )


@contextmanager
def _explaining_file_faults(work: str) -> Iterator[None]:
    from ecgbridge.sdk import EcgBridgeError

    try:
        yield
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        raise EcgBridgeError(f"{work} did not finish: {error.strerror}{place}. Fix that and run it again.") from error
