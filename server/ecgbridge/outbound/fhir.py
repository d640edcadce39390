"""A FHIR R4 server. A transaction is delivered only by a response bundle in which every entry succeeded."""

from typing import Any

from ecgbridge.config.destinations import FhirDestination
from ecgbridge.formats.builtin import FHIR, delivered_pdf
from ecgbridge.outbound import http
from ecgbridge.sdk import (
    File,
    Item,
    Outcome,
    Parcel,
    RefusedError,
    RenderFormat,
    Report,
    Sender,
    UnansweredError,
    hookimpl,
)

ACCEPT = {"Accept": FHIR}
Options = FhirDestination
advice, cautions = http.advice, http.cautions


@hookimpl
def items(report: Report) -> list[Item]:
    return [Item("bundle", report.uid)]


@hookimpl
def compose(report: Report, options: Options, render_format: RenderFormat) -> File:
    from ecgbridge.formats import fhir

    pdf = delivered_pdf(report, render_format, scan=options.pdf_scan) if options.pdf == "embedded" else None
    return File("bundle.json", FHIR, fhir.render(report, options, pdf=pdf))


@hookimpl
def sender(options: Options) -> Sender:
    return FhirSender(options)


class FhirSender:
    def __init__(self, destination: FhirDestination) -> None:
        self._peer = http.HttpPeer(destination)

    def send(self, parcel: Parcel) -> Outcome:
        headers = ACCEPT | {"Content-Type": f"{FHIR}; charset=utf-8", "Prefer": "return=minimal"}
        reply = self._peer.request("POST", "", headers, parcel.content)
        answer = reply.json()
        if not reply.is_success:
            raise reply.failure(_issues(answer))
        responses = [entry.get("response") for entry in _objects(answer.get("entry"))]
        if answer.get("resourceType") != "Bundle" or not responses:
            words = f"{reply.words} It sent no transaction response."
            raise UnansweredError(words, _issues(answer) or reply.text, reply.text)
        if failed := [each for each in _objects(responses) if not str(each.get("status")).startswith("2")]:
            said = _issues(failed[0].get("outcome")) or str(failed[0].get("status"))
            raise UnansweredError(f"{reply.words} It stored only a part of the transaction.", said, reply.text)
        return Outcome(reply.words, "", reply.text)

    def test(self) -> Outcome:
        reply = self._peer.request("GET", "/metadata?_summary=true", ACCEPT)
        if not reply.is_success:
            raise reply.failure(_issues(reply.json()))
        version = str(reply.json().get("fhirVersion", ""))
        if not version.startswith("4."):
            raise RefusedError("It is no FHIR R4 server, or the url is not its base.", version)
        return Outcome("It is a FHIR R4 server. Whether we may write shows at the first delivery.")

    def close(self) -> None:
        self._peer.close()


def _issues(resource: object) -> str:
    """The words of an OperationOutcome."""
    said = []
    for issue in _objects(resource.get("issue") if isinstance(resource, dict) else None):
        said += [details.get("text") for details in _objects([issue.get("details")])] + [issue.get("diagnostics")]
    return "; ".join(dict.fromkeys(str(words) for words in said if words))


def _objects(value: object) -> list[dict[str, Any]]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []
