"""`ecgbridge erase`."""

import re
import time
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.backup import explaining_file_faults
from ecgbridge.cli.options import MAX_ID, ServerConfig

if TYPE_CHECKING:
    from ecgbridge.store.folder import Store

SWEEP_PAUSE_S = 5.0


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
    with visit_store(load_settings(config)) as store, explaining_file_faults("The removal of files"):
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
            typer.echo(f"These documents name that ID too, but are filed under another and stay: {elsewhere}.")
        if not holdings.documents and not holdings.other_rows:
            raise EcgBridgeError("Nothing is stored under that patient ID.")
        ids = ", ".join(repr(f"{each.id} {each.issuer}".strip()) for each in holdings.ids)
        question = (
            f"Erase {len(holdings.documents)} documents and {holdings.other_rows} orders, corrections and messages "
            f"of {ids} for good?"
        )
    if asks:
        typer.confirm(question, abort=True)
    who = audit.command_user()
    with store.database.write() as connection:
        if holdings:
            erased = erasure.erase_patient(connection, holdings, who, reason)
            audit.record(connection, who, "erased_patient", detail=reason)
        elif unknown := set(documents) - {*(erased := erasure.erase_documents(connection, documents, who, reason))}:
            raise EcgBridgeError(f"There is no document {min(unknown)}. Nothing was erased.")
        for document_id in erased:
            audit.record(connection, who, "erased", document_id=document_id, detail=reason)
    return erased


def _remove_files(store: "Store") -> None:
    from ecgbridge.store import erasure

    if young := erasure.sweep(store, wait=True):
        typer.echo(f"The rows are gone. {young} files were written within the last minute, and go when it is over.")
        while erasure.sweep(store, wait=True):
            time.sleep(SWEEP_PAUSE_S)
    store.database.flush_log()
