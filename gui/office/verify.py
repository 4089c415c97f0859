"""Verify: is the project whole?"""

from functools import partial
from typing import TYPE_CHECKING

from damsight.words import counted
from gui import product
from gui.office.page import OfficePage
from gui.session import Session
from gui.widgets import Findings, button, column, label, row, scrolling_text

if TYPE_CHECKING:
    from damsight.workflows.verify import Verification


class VerifyPage(OfficePage):
    name, title = "verify", "Verify"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.start, self.outcome = button("Verify", self._verify, "primary"), Findings()
        about = "Checks the database, and every file against its checksum. Do it before you pack up, and on each copy."
        self.setLayout(column(label(about, "muted"), row(self.start, None), (scrolling_text(self.outcome), 1)))
        session.changed.connect(self.outcome.clear)

    def _verify(self) -> None:
        self.outcome.clear()
        self.start.setEnabled(False)
        work, done = partial(product.api.verify_project, self.session.folder), self.if_still_open(self._show)
        self.session.tasks.run("Verifying", work, done, writes=False, ended=lambda: self.start.setEnabled(True))

    def _show(self, found: "Verification") -> None:
        whole = f"✓ The database and {counted(found.files, 'file')} are whole."
        lines = [f"✕ {problem}" for problem in found.problems] or [whole]
        self.outcome.setText("\n".join([*lines, *(f"• {note}" for note in found.notes)]))
