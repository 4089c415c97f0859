"""The office side of the application."""

from gui.office.analyse import AnalysePage
from gui.office.clouds import CloudsPage
from gui.office.compare import ComparePage
from gui.office.importing import ImportPage
from gui.office.report import ReportPage
from gui.office.review import ReviewPage
from gui.page import Page
from gui.session import Session


def pages(session: Session) -> list[Page]:
    return [page(session) for page in (AnalysePage, ReviewPage, ImportPage, CloudsPage, ComparePage, ReportPage)]
