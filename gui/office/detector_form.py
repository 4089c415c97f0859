"""The detector's settings. Only those that the chosen method uses are shown."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QSlider, QWidget

from gui.widgets import column, label, row

if TYPE_CHECKING:
    from damsight import DetectionSettings

_CHOICES = {
    "method": {"network": "Neural network", "contrast": "Local contrast", "thesis": "Edges or brightness (thesis)"},
    "segmentation": {
        "scharr": "Edges (Scharr)", "canny": "Edges (Canny)", "threshold": "Brightness", "otsu": "Brightness (Otsu)",
    },
}  # fmt: skip
_SLIDERS = {  # the text, the usual range, the step, and what it does
    "sensitivity": ("Sensitivity", 0, 1, 0.05, "Higher finds fainter defects, and more false ones"),
    "threshold": ("Grey level", 0, 255, 1, "Pixels above it are picked"),
    "gradient": ("Gradient", 5, 800, 5, "Edges stronger than this are picked"),
    "eps": ("Cluster radius, px", 1, 200, 1, "DBSCAN's eps: pixels this near each other belong together"),
    "min_points": ("Least pixels", 1, 500, 1, "DBSCAN's MinPts: sparser pixels are noise"),
}


class DetectorForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, Any] = {}
        self.boxes = {name: QComboBox() for name in _CHOICES}
        self.sliders = {name: QSlider(Qt.Orientation.Horizontal) for name in _SLIDERS}
        self._figures = {name: label(role="heading") for name in _SLIDERS}
        self._parts: dict[str, QWidget] = dict(self.boxes)
        for name, box in self.boxes.items():
            for value, text in _CHOICES[name].items():
                box.addItem(text, value)
            box.currentIndexChanged.connect(lambda _, name=name: self._set(name, self.boxes[name].currentData()))
        for name, (text, _, _, step, tip) in _SLIDERS.items():
            self.sliders[name].setMinimumHeight(28)
            self.sliders[name].valueChanged.connect(
                lambda at, name=name, step=step: self._set(name, round(at * step, 2))
            )
            part = self._parts[name] = QWidget(toolTip=tip)
            part.setLayout(lines := column(row(label(text, wrap=False), None, self._figures[name]), self.sliders[name]))
            lines.setSpacing(0)
        self.learn = self._parts["learn"] = QCheckBox("Learn from my decisions")
        self.learn.setToolTip(
            "When all frames are searched, what you masked, drew or reclassified teaches the detector"
        )
        self.learn.toggled.connect(lambda checked: self._set("learn", checked))
        self.setLayout(column(*self._parts.values()))
        self._show_values()

    def show_settings(self, settings: "DetectionSettings") -> None:
        self.values = {}
        values = asdict(settings)
        for name, box in self.boxes.items():
            box.setCurrentIndex(box.findData(values[name]))
        for name, (_, low, high, step, _) in _SLIDERS.items():
            self.sliders[name].setRange(round(low / step), round(max(high, values[name]) / step))
            self.sliders[name].setValue(round(values[name] / step))
        self.learn.setChecked(values["learn"])
        self.values = values
        self._show_values()

    def _set(self, name: str, value: object) -> None:
        if self.values:
            self.values[name] = value
            self._show_values()
            self.changed.emit()

    def _show_values(self) -> None:
        thesis, how = self.values.get("method") == "thesis", self.values.get("segmentation")
        used = {"sensitivity": not thesis, "segmentation": thesis, "threshold": thesis and how == "threshold"}
        used["learn"] = self.values.get("method") == "network"
        used["gradient"] = thesis and how in ("scharr", "canny")
        for name, part in self._parts.items():
            part.setVisible(used.get(name, True))
        for name, figure in self._figures.items():
            figure.setText(f"{self.values[name]:g}" if self.values else "")
