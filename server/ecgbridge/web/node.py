"""A whole server: the service, with its web side."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import structlog

from ecgbridge.config import Settings, web
from ecgbridge.inbound import listeners
from ecgbridge.service import Service, run_service
from ecgbridge.software import __version__
from ecgbridge.web.app import make_app
from ecgbridge.web.server import WebServer

log = structlog.get_logger()


@contextmanager
def running_server(settings: Settings) -> Iterator[tuple[Service, int]]:
    """The service, and the port of its web side, which answers the health checks from the first moment."""
    running: Service | None = None
    app = make_app(settings, lambda: running)
    with closing(WebServer(settings.web, app)) as server, run_service(settings) as service:
        running = service
        try:
            yield service, server.port
        finally:
            running = None


def log_start(service: Service, web_port: int) -> None:
    settings = service.settings
    for exposure in (*listeners.exposures(settings), *web.exposures(settings.web)):
        log.warning("door_exposed", advice=exposure)
    log.info(
        "serving",
        version=__version__,
        node=service.node.name,
        dicom=f"{settings.dicom.host}:{service.dicom_port}",
        ae_title=settings.dicom.ae_title,
        hl7=f"{settings.hl7.host}:{service.hl7_port}",
        web=f"{settings.web.host}:{web_port}",
        data_dir=str(settings.data_dir.absolute()),
        profile=settings.profile,
        workers=settings.workers,
        destinations=[destination.name for destination in settings.destinations],
    )
