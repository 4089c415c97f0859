"""A sortable table with one row for each defect. The selection stays with the defects when rows move."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QItemSelection, QItemSelectionModel, QModelIndex, Qt, Signal
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

_ROW_PX = 30


@dataclass(frozen=True)
class Column:
    heading: str
    width: int
    """0 takes the spare room."""
    tip: str = ""


Cell = tuple[str, Any]
"""The text, and what it is sorted by."""


class _Rows(QAbstractTableModel):
    def __init__(self, columns: Sequence[Column]) -> None:
        super().__init__()
        self.columns = columns
        self.rows: list[tuple[int, Sequence[Cell]]] = []

    def rowCount(self, parent: Any = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: Any = None) -> int:
        return len(self.columns)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        return self.rows[index.row()][1][index.column()][0] if role in _TEXT_ROLES else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and role in _TEXT_ROLES:
            column = self.columns[section]
            return column.heading if role == _TEXT_ROLES[0] else column.tip or column.heading
        return None


_TEXT_ROLES = (int(Qt.ItemDataRole.DisplayRole), int(Qt.ItemDataRole.ToolTipRole))


class DefectTable(QTableView):
    chosen = Signal()
    """The user has changed the selection in the table itself."""

    def __init__(self, columns: Sequence[Column]) -> None:
        super().__init__()
        self._rows, self._quiet = _Rows(columns), False
        self.setModel(self._rows)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_ROW_PX)
        header = self.horizontalHeader()
        header.setStyleSheet("QHeaderView::section { padding: 5px 0 5px 3px; font-size: 14px; }")
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        header.sortIndicatorChanged.connect(lambda: self.set_rows(self._rows.rows))
        for index, column in enumerate(columns):
            header.resizeSection(index, column.width)
            if not column.width:
                header.setSectionResizeMode(index, QHeaderView.ResizeMode.Stretch)

    @property
    def ids(self) -> list[int]:
        """From top to bottom."""
        return [defect for defect, _ in self._rows.rows]

    @property
    def selected(self) -> list[int]:
        rows = {row for part in self.selectionModel().selection() for row in range(part.top(), part.bottom() + 1)}  # type: ignore[attr-defined]
        return [self._rows.rows[row][0] for row in sorted(rows)]

    def set_rows(self, rows: Iterable[tuple[int, Sequence[Cell]]]) -> None:
        selected, header = self.selected, self.horizontalHeader()
        column, descending = header.sortIndicatorSection(), header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        self._rows.beginResetModel()
        self._rows.rows = sorted(rows, key=lambda row: (row[1][column][1], row[0]), reverse=descending)
        self._rows.endResetModel()
        self.select(selected)

    def select(self, ids: Iterable[int]) -> None:
        wanted, selection = set(ids), QItemSelection()
        indices = [self._rows.index(row, 0) for row, defect in enumerate(self.ids) if defect in wanted]
        for index in indices:
            selection.select(index, index)
        self._quiet, flag = True, QItemSelectionModel.SelectionFlag
        self.selectionModel().setCurrentIndex(indices[0] if indices else QModelIndex(), flag.NoUpdate)
        self.selectionModel().select(selection, flag.ClearAndSelect | flag.Rows)
        self._quiet = False
        if indices:
            self.scrollTo(indices[0])

    def step(self, by: int) -> None:
        if ids := self.ids:
            at = ids.index(self.selected[0]) + by if self.selected else 0
            self.select([ids[min(max(at, 0), len(ids) - 1)]])
            self.chosen.emit()

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        if not self._quiet:
            self.chosen.emit()

    def keyboardSearch(self, search: str) -> None:
        """Letters are the page's commands."""
