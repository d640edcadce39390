"""`ecgbridge worker`."""

from contextlib import suppress

from ecgbridge.cli.options import ServerConfig
from ecgbridge.cli.serve import awaiting_stop


def worker(config: ServerConfig = None) -> None:
    """Add this machine's cores to the servers that share its database. It opens no port."""
    import structlog

    from ecgbridge.config import load_settings
    from ecgbridge.config.destinations import load_kind
    from ecgbridge.logs import configure_logs
    from ecgbridge.service import run_worker

    settings = load_settings(config)
    configure_logs(settings.log.level, settings.log.format)
    for destination in settings.destinations:  # a worker sends nothing, but plans what the servers will
        load_kind(destination.kind)
    with suppress(KeyboardInterrupt), awaiting_stop() as wait_until_stopped, run_worker(settings) as node:
        log = structlog.get_logger()
        log.info("working", version=node.version, node=node.name, profile=settings.profile, workers=node.workers)
        wait_until_stopped()
