"""`ecgbridge export`."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgbridge.cli.documents import BeforeOption, PatientOption, SinceOption, StatusOption
from ecgbridge.cli.options import FORMATS_HELP, MAX_ID, ServerConfig, parse_formats
from ecgbridge.plugins import outputs

if TYPE_CHECKING:
    from ecgbridge.config import Settings
    from ecgbridge.sdk import File
    from ecgbridge.store.folder import Store
    from ecgbridge.store.overview import DocumentLine

ORIGINAL = "original"


def export(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the files.")],
    ids: Annotated[list[int] | None, typer.Argument(min=1, max=MAX_ID, help="The documents' IDs.")] = None,
    formats: Annotated[str, typer.Option("--format", help=f"{FORMATS_HELP} Or {ORIGINAL}.")] = ",".join(
        outputs.DEFAULT_FORMATS
    ),
    status: StatusOption = None,
    patient: PatientOption = None,
    issuer: Annotated[str | None, typer.Option(help="Of the patient's ID, where several have issued it.")] = None,
    since: SinceOption = None,
    before: BeforeOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Every document.")] = False,
    config: ServerConfig = None,
) -> None:
    """Write the newest results of stored documents to files. Exits with 1 if one could not be written."""
    from ecgbridge.config import load_settings
    from ecgbridge.sdk import EcgBridgeError
    from ecgbridge.store import audit, overview
    from ecgbridge.store.folder import visit_store
    from ecgbridge.store.search import Search

    names = list(parse_formats(formats, also=(ORIGINAL,)))
    wanted = Search.from_options(status=status, patient_id=patient, received_from=since, received_before=before)
    if bool(ids) == (everything or wanted != Search()):
        raise typer.BadParameter(
            "Give either documents' IDs, or some of --status, --patient, --since, --before, --all."
        )
    if issuer is not None and not patient:
        raise typer.BadParameter("It needs --patient.", param_hint="--issuer")
    settings, who = load_settings(config), audit.command_user()
    written = failed = 0
    with visit_store(settings) as store:
        with store.database.read() as connection:
            named = [overview.document(connection, document_id) for document_id in ids or ()]
        found = named or overview.show_all(store.database, who, wanted)
        for document in _of_one_patient(store, found, patient, issuer) if patient else found:
            try:
                for file in _files(settings, store, who, document, names):
                    _write(out, file)
                    written += 1
            except EcgBridgeError as error:
                typer.echo(f"Document {document.id}: {error}", err=True)
                failed += 1
    typer.echo(f"Wrote {written} file{'' if written == 1 else 's'} to {out}.")
    raise typer.Exit(int(bool(failed)))


def _of_one_patient(
    store: "Store", found: Iterable["DocumentLine"], patient_id: str, issuer: str | None
) -> list["DocumentLine"]:
    """A search also finds what was moved from this patient to another, and IDs that differ in case."""
    from ecgbridge.sdk import Patient
    from ecgbridge.store.patients import all_ids

    own, issuers = [], set()
    for line in found:
        with store.database.read() as connection:
            known = all_ids(connection, Patient(id=line.patient_id.strip(), issuer=line.patient_issuer.strip()))
        its_issuers = {each.issuer for each in known if each.id == patient_id.strip()}
        if its_issuers and (issuer is None or issuer.strip() in its_issuers):
            own.append(line)
            issuers |= its_issuers - {""}
    if issuer is None and len(issuers) > 1:
        raise typer.BadParameter(f"The issuers {sorted(issuers)} each have a patient of this ID. Give --issuer.")
    return own


def _files(
    settings: "Settings", store: "Store", who: str, document: "DocumentLine", names: list[str]
) -> Iterator["File"]:
    from ecgbridge.review import exports
    from ecgbridge.sdk import File
    from ecgbridge.store import audit

    if ORIGINAL in names:
        content = store.blobs.get(document.sha256)
        audit.record_export(store.database, who, document.id, ORIGINAL)
        yield File(exports.name_of("original", document.id, content), "application/octet-stream", content)
    names = [name for name in names if name != ORIGINAL]
    if names and not document.recordings:
        typer.echo(f"Document {document.id} has no result: it is {document.status}.", err=True)
    for recording in document.recordings:
        with store.database.read() as connection:
            chosen = exports.of_recording(connection, recording.id, recording.version)
        for name in names:
            if files := exports.render(store.blobs.url, settings.limits, chosen, name):
                audit.record_export(store.database, who, document.id, chosen.audit_detail(name))
            else:
                typer.echo(f"Document {document.id} is {recording.status}. {exports.why_not(name)}", err=True)
            yield from files


def _write(folder: Path, file: "File") -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        outputs.write_whole(folder / file.name, file.content)
    except OSError as error:
        typer.echo(f"ecgbridge: The folder {folder} cannot be written: {error.strerror}.", err=True)
        raise typer.Exit(1) from error
