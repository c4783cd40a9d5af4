"""The schedule as it stood after each stage, from which a vehicle's grant can be explained later."""

from enb_scheduler._allocation.board import Board
from enb_scheduler._allocation.problem import UNSERVED
from enb_scheduler._arrays import Bools, Ints


class Trail:
    def __init__(self, admitted: Bools) -> None:
        self.admitted = admitted
        self._stages: list[tuple[str | None, Ints, Ints]] = []

    def note(self, stage: str | None, board: Board) -> None:
        """A stage without a name only fills in what an earlier one decided."""
        self._stages.append((stage, board.subframe.copy(), board.subchannel.copy()))

    def last_to_change(self, row: int) -> str | None:
        """The last stage that gave this vehicle a grant, moved it or took it away."""
        last, grant = None, (UNSERVED, UNSERVED)
        for stage, subframe, subchannel in self._stages:
            if grant != (grant := (subframe.item(row), subchannel.item(row))):
                last = stage or last
        return last
