"""The web console: shells in `templates/`, and scripts and styles in `static/`, which are served as they are."""

from ecgbridge.web.console.pages import missing_page, router

__all__ = ["missing_page", "router"]
