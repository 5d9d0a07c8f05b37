"""The cells that a grid sent, on their way back to its page."""

from collections.abc import Callable
from dataclasses import dataclass, field

from planner.plant.errors import InputError
from planner.services.inputs.edits import Edit, OvertakenError, Place
from planner.web.pages.form_fields import units_in


@dataclass
class SentCell:
    """A cell that was changed in the browser."""

    key: str
    """The key under which the browser keeps it until it is saved."""
    name: str
    """Its name in the form. That holds the figure that was seen, which is all that saving the cell may replace."""
    title: str
    text: str
    seen: int | None
    error: str | None = None


@dataclass
class Sent:
    """What became of a grid's cells. A page that was only fetched has none."""

    cells: dict[Place, SentCell] = field(default_factory=dict)
    """The cells that are still to be saved."""
    settled: list[str] = field(default_factory=list)
    """The keys of those that the browser can forget."""
    left_out: list[str] = field(default_factory=list)
    """Each one that can never be saved, in a sentence."""
    refusal: str | None = None

    @property
    def status(self) -> int:
        return 422 if self.refusal else 200

    @property
    def by_key(self) -> dict[str, SentCell]:
        return {cell.key: cell for cell in self.cells.values()}

    def leave_out(self, place: Place, why: str) -> None:
        cell = self.cells.pop(place)
        self.settled.append(cell.key)
        self.left_out.append(f"{cell.title}: {cell.text or 'the blank'} was not saved, since {why}.")

    def edits(self) -> list[Edit]:
        """Read the cells, where a blank one takes its figure back. Each that is no quantity gets its error."""
        edits = []
        for place, cell in self.cells.items():
            try:
                edits.append(Edit(*place, cell.seen, units_in(cell.text) if cell.text else None))
            except InputError as error:
                cell.error = error.message
        return edits

    def require_sound(self, if_empty: str) -> None:
        """Raises InputError if a cell has an error, or there is none to save."""
        if any(cell.error for cell in self.cells.values()):
            raise InputError("Nothing was saved.")
        if not self.cells:
            raise InputError("Nothing was saved." if self.left_out else if_empty)

    def query(self, error: OvertakenError, name_of: Callable[[Place, int | None], str]) -> None:
        """Ask about the cells that somebody else has changed. Their figures are then seen, so a save replaces them."""
        self.refusal = error.message
        for place, figure in error.newer.items():
            cell = self.cells[place]
            cell.error = error.question(place)
            cell.seen = figure
            cell.name = name_of(place, figure)

    def settle(self) -> None:
        """Note that all the cells have been saved."""
        self.settled += [cell.key for cell in self.cells.values()]
        self.cells = {}


def figure_in(text: str) -> int | None:
    """The figure that a cell's name holds. A blank is none."""
    return int(text) if text else None


def text_of(figure: int | None) -> str:
    return "" if figure is None else str(figure)
