"""The strip that tells of a problem or a result, with a way to go on."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame

from gui import theme
from gui.problems import Problem
from gui.widgets import button, column, label, row

Offer = tuple[str, Callable[[], object]]


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.problem: Problem | None = None
        self._offer: Offer | None = None
        self._sign, self.cause, self.remedy = label(role="title"), label(role="heading"), label()
        self._sign.setFixedSize(30, 30)
        self._sign.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.offer = button("", self._accept, "primary")
        text = column(self.cause, self.remedy)
        text.setSpacing(0)
        layout = row(self._sign, (text, 1), self.offer, button("Dismiss", self.dismiss))
        layout.setContentsMargins(12, 6, 8, 6)
        layout.setSpacing(12)
        self.setLayout(layout)
        self.hide()

    def show_problem(self, problem: Problem, offer: Offer | None = None) -> None:
        self._show("!", problem.cause, problem.remedy, theme.RED, "#FFE9DE", offer)
        self.problem = problem

    def show_notice(self, sentence: str, more: str = "", offer: Offer | None = None) -> None:
        self._show("i", sentence, more, theme.BLUE, "#E2F1FB", offer)
        self.problem = None

    def show_warnings(self, warnings: list[str]) -> None:
        heading = (
            "The step gave a warning." if len(warnings) == 1 else f"The step gave {len(warnings)} warnings. The last:"
        )
        self._show("!", heading, warnings[-1], "#8A5A00", "#FFF6D6", None)
        self.problem = None

    def dismiss(self) -> None:
        self.problem = None
        self.hide()

    def _show(self, sign: str, cause: str, remedy: str, edge: str, fill: str, offer: Offer | None) -> None:
        self.setStyleSheet(
            f"Banner {{ background: {fill}; border: 2px solid {edge}; border-radius: 6px; }}"
            f"QLabel[role=title] {{ color: {theme.PAPER}; background: {edge}; border-radius: 15px; }}"
        )
        self._sign.setText(sign)
        self.cause.setText(cause)
        self.remedy.setText(remedy)
        self.remedy.setVisible(bool(remedy))
        self._offer = offer
        self.offer.setText(offer[0] if offer else "")
        self.offer.setVisible(offer is not None)
        self.show()

    def _accept(self) -> None:
        self.dismiss()
        if self._offer:
            self._offer[1]()
