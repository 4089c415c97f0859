"""The office side of the application."""

from gui.office.analyse import AnalysePage
from gui.office.clouds import CloudsPage
from gui.office.compare import ComparePage
from gui.office.coverage import CoveragePage
from gui.office.importing import ImportPage
from gui.office.planning import PlanPage
from gui.office.report import ReportPage
from gui.office.review import ReviewPage
from gui.office.verify import VerifyPage
from gui.page import Page
from gui.session import Session


def pages(session: Session) -> list[Page]:
    kinds = (AnalysePage, ReviewPage, CoveragePage, ImportPage, CloudsPage, ComparePage, ReportPage)
    return [page(session) for page in (*kinds, PlanPage, VerifyPage)]
