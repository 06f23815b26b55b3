"""What a page can be showing: a live station, or a replay."""

from typing import Any, Protocol

from pdstream.web.dashboard.board import Board

TICK_S = 0.015


class Show(Protocol):
    board: Board

    async def run(self) -> None:
        """Keeps the board up, until it is cancelled."""

    def view(self, wish: str | None) -> dict[str, Any]:
        """The page's sections, by name."""

    async def obey(self, command: str, request: dict[str, Any]) -> Any:
        """Raises `PdstreamError` for a request that it turns down."""

    def past_visit(self, name: str) -> "Show":
        """Raises `InputError` if it has no such visit."""

    def report_arguments(self, name: str) -> list[str]:
        """For `pdstream report`. Raises `InputError` if it has no such visit."""
