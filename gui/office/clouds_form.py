"""Which analysis to run on which clouds, and the call that does it."""

import contextlib
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QFileDialog, QLineEdit, QStyle, QWidget

from damsight import DamsightError
from gui import product
from gui.office.cloud_reading import ReadingButton
from gui.session import Session
from gui.widgets import choice, column, form

Cloud = int | Path
"""An epoch of the project, or a file."""

_ANALYSES = {
    "Damage": "damage",
    "Shape of a tank": "tank",
    "Axis of a shaft": "axis",
    "Change between two": "compare",
    "Check of repairs": "repair",
}
_METHODS = {"Depth (default)": "depth", "Curvature (Makuch)": "curvature", "Descriptors (Mohammadi)": "descriptors"}
CLOUD_UNITS = {
    "As stated, or metres": None, "Metre": "m", "Foot": "ft", "US survey foot": "usft", "Centimetre": "cm",
    "Millimetre": "mm",
}  # fmt: skip
_OF_TWO = ("compare", "repair")
_BROWSE = "A file…"


def place_in(text: str) -> tuple[float, float, float]:
    """Where spaces or semicolons part the numbers, a comma within one is a decimal comma."""
    parts = re.split(r"\s*;\s*|,?\s+" if re.search(r"[;\s]", text) else ",", text)
    with contextlib.suppress(ValueError):
        east, north, height = (float(part.replace(",", ".")) for part in parts)
        if math.isfinite(east + north + height):
            return east, north, height
    raise DamsightError(f"{text!r} is not a place. Type East, North and Height in metres.")


class CloudBox(QComboBox):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._clouds: list[Cloud] = []
        self.setPlaceholderText("Choose a file")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.activated.connect(self._browse)

    @property
    def cloud(self) -> Cloud | None:
        return self._clouds[self.currentIndex()] if 0 <= self.currentIndex() < len(self._clouds) else None

    def offer(self, dates: dict[int, str], first: int) -> None:
        """The latest epoch comes first, and the one at index `first` is chosen."""
        self._clouds = list(reversed(dates))
        self.clear()
        self.addItems([*(f"Epoch {number} ({dates[number]})" for number in reversed(dates)), _BROWSE])
        self.setCurrentIndex(first if first < len(dates) else -1)

    def add_file(self, path: Path) -> None:
        if path not in self._clouds:
            self._clouds.append(path)
            self.insertItem(len(self._clouds) - 1, path.name)
        self.setCurrentIndex(self._clouds.index(path))

    def _browse(self) -> None:
        if self.cloud is not None:
            return
        self.setCurrentIndex(-1)
        if name := QFileDialog.getOpenFileName(self, "Choose a cloud", self._session.recall("imports", ""))[0]:
            self._session.remember("imports", str(Path(name).parent))
            self.add_file(Path(name))


class CloudsForm(QWidget):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._dates: dict[int, str] | None = None
        self.analysis, self.method, self.unit = choice(_ANALYSES), choice(_METHODS), choice(CLOUD_UNITS)
        self.standard = choice({"API 653, in service": "api653", "API 650, new": "api650"})
        self.cloud, self.earlier = CloudBox(session), CloudBox(session)
        self.instrument = QLineEdit(placeholderText="East,North,Height")
        self.instrument.setToolTip(
            "Any place in front of the surface, for a file that does not say where it was scanned"
        )
        self.outline = QLineEdit(placeholderText="A file of corners, if any")
        self.outline.setToolTip("Depth and volume are also measured inside it, for a defect that the search misses")
        browse = self.style().standardIcon(QStyle.StandardPixmap.SP_DirOpenIcon)
        self.outline.addAction(browse, QLineEdit.ActionPosition.TrailingPosition).triggered.connect(self._browse)
        self.registration = QDoubleSpinBox(decimals=1, maximum=100, suffix=" mm")
        self.registration.setToolTip("How well the two clouds fit each other, as an RMS")
        self.register, self.reading = QCheckBox("Remove a rigid offset"), ReadingButton()
        self.register.setToolTip("Fits the clouds on their stable parts. It also hides a movement of the whole")
        self._form = form(
            ("Analysis", self.analysis), ("Cloud", self.cloud), ("Earlier", self.earlier), ("Method", self.method),
            ("Limits", self.standard), ("Set-up error", self.registration), ("Unit", self.unit),
            ("Seen from", self.instrument), ("Outline", self.outline),
        )  # fmt: skip
        self._form.addRow(self.register)
        self.setLayout(column(self._form, self.reading))
        for box in (self.analysis, self.cloud, self.earlier):
            box.currentIndexChanged.connect(self._show_fields)

    @property
    def clouds(self) -> list[Cloud | None]:
        """In the order of time."""
        return [self.earlier.cloud] * (self.analysis.currentData() in _OF_TWO) + [self.cloud.cloud]

    def reset(self) -> None:
        self._dates = None
        self.offer({})
        self.instrument.clear()
        self.outline.clear()
        self.unit.setCurrentIndex(0)
        self.registration.setValue(0)
        self.register.setChecked(False)
        self.reading.reset()

    def offer(self, dates: dict[int, str]) -> None:
        if dates != self._dates:
            self._dates = dates
            self.cloud.offer(dates, 0)
            self.earlier.offer(dates, 1)
            self._show_fields()

    def work(self) -> Callable[..., Any]:
        """Results go into the project, also those of a file, and so into its report."""
        name, project, clouds = self.analysis.currentData(), self._session.folder, self.clouds
        paths = [cloud if isinstance(cloud, Path) else project for cloud in clouds]
        epochs = [cloud if isinstance(cloud, int) else None for cloud in clouds]
        if len(set(clouds)) < len(clouds):
            raise DamsightError("Both clouds are the same. Choose an earlier one to compare with.")
        if name == "repair" and epochs.count(None) == 1:
            raise DamsightError("A file and an epoch cannot be checked against each other. Choose two of a kind.")
        options: dict[str, Any] = {}
        if None in epochs:
            stems = [cloud.stem if isinstance(cloud, Path) else f"epoch-{cloud}" for cloud in clouds]
            options = {"unit": self.unit.currentData(), "out": project / "shape" / "files" / "-".join([*stems, name])}
        api, place = product.api, self._place()
        if name == "axis":
            return partial(api.cloud_axis, paths[0], epoch=epochs[0], **options)
        if name == "repair":
            options |= {"after": paths[1:]} if None in epochs else {"epochs": epochs}
            return partial(api.cloud_repair, paths[0], instrument=place, **options)
        # Settings are made within the task, since their classes are as slow to import as the analyses.
        if name == "compare":
            chosen: dict[str, Any] = {
                "registration_error_m": self.registration.value() / 1000,
                "register": self.register.isChecked(),
            }
            return lambda **more: api.compare_clouds(
                paths[0], paths[1], settings=api.CloudCompareSettings(**chosen),
                epochs=(epochs[0], epochs[1]), instrument=place, **options, **more,
            )  # fmt: skip
        if name == "tank":
            standard = self.standard.currentData()
            return lambda **more: api.cloud_tank(
                paths[0], tolerances=api.TankTolerances(standard=standard), epoch=epochs[0], **options, **more
            )
        method, outline = self.method.currentData(), self.outline.text().strip()
        options["outlines"] = [outline] if outline else []
        return lambda **more: api.cloud_damage(
            paths[0], settings=api.DamageSettings(method=method), epoch=epochs[0], instrument=place, **options, **more
        )

    def _browse(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Choose an outline", self._session.recall("imports", ""))[0]:
            self.outline.setText(name)

    def _place(self) -> tuple[float, float, float] | None:
        text = self.instrument.text().strip()
        return place_in(text) if text and self._form.isRowVisible(self.instrument) else None

    def _show_fields(self) -> None:
        name, has_file = self.analysis.currentData(), any(isinstance(cloud, Path) for cloud in self.clouds)
        shown: dict[QWidget, bool] = {
            self.earlier: name in _OF_TWO, self.method: name == "damage", self.standard: name == "tank",
            self.registration: name == "compare", self.unit: has_file, self.outline: name == "damage",
            self.instrument: has_file and name not in ("tank", "axis"), self.register: name == "compare",
        }  # fmt: skip
        for field, is_shown in shown.items():
            self._form.setRowVisible(field, is_shown)
        self.changed.emit()
