"""The routes. All but the health checks are closed to whoever has not logged in."""

from collections.abc import Callable

from fastapi import FastAPI, HTTPException, status
from fastapi.responses import JSONResponse


def make_app(hindrances: Callable[[], list[str]]) -> FastAPI:
    """`hindrances` says why the server is not ready, if it is not."""
    app = FastAPI(openapi_url=None)  # without it there are no docs pages, which would load scripts from a CDN

    @app.api_route("/healthz", methods=["GET", "HEAD"])
    async def alive() -> dict[str, str]:
        return {"status": "alive"}

    @app.api_route("/readyz", methods=["GET", "HEAD"])
    def ready() -> JSONResponse:
        if found := hindrances():
            return JSONResponse({"status": "not ready", "reasons": found}, status.HTTP_503_SERVICE_UNAVAILABLE)
        return JSONResponse({"status": "ready"})

    @app.api_route("/api/{path:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])
    async def closed() -> None:
        raise HTTPException(status.HTTP_401_UNAUTHORIZED, "This needs a login.", {"WWW-Authenticate": "Bearer"})

    return app
