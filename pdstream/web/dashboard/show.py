"""The interface of a dashboard's source: a live station, or a replay."""

from typing import Any, Protocol

from pdstream.web.dashboard.board import DashboardState

TICK_S = 0.015


class DashboardSource(Protocol):
    """What a page shows and sends commands to: a live station, or a replay."""

    dashboard: DashboardState

    async def run(self) -> None:
        """Keeps the dashboard's state up to date, until it is cancelled."""

    def view(self, selected_pipeline: str | None) -> dict[str, Any]:
        """The page's sections, by name."""

    async def handle(self, command: str, request: dict[str, Any]) -> Any:
        """Handles a page's command. Raises `PdstreamError` for one that it refuses."""

    def past_visit(self, name: str) -> "DashboardSource":
        """The replay of a past visit. Raises `InputError` if it has no such visit."""

    def report_arguments(self, name: str) -> list[str]:
        """The arguments of `pdstream report`. Raises `InputError` if it has no such visit."""
