"""Choosing the link, and the diagnosis."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QFileDialog, QSpinBox

from damsight import DamsightError
from damsight.progress import Progress
from damsight.workflows.links import COMMON_BAUDS, LinkError, SerialLink, parse_link, serial_ports
from gui.field.field_page import FieldPage
from gui.field.parts import entry
from gui.field.survey import Survey
from gui.field.worker import Call
from gui.problems import problem_of
from gui.theme import styled
from gui.widgets import button, choice, column, form, label, row, scrolling_panel

if TYPE_CHECKING:
    from damsight.workflows.field.diagnosis import Diagnosis

_GEOCOM_PORT = 1212


class ConnectPage(FieldPage):
    name, title = "connect", "Connect"

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.kind = choice({"Network (TCP): cable or WLAN": "tcp", "Serial port": "serial"})
        self.host, self.port = (
            entry("As shown on the instrument"),
            QSpinBox(minimum=1, maximum=65535, value=_GEOCOM_PORT),
        )
        self.device, self.baud = QComboBox(editable=True), choice({str(baud): baud for baud in COMMON_BAUDS})
        self.device.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.timeout = QDoubleSpinBox(minimum=0.5, maximum=600, decimals=1, suffix=" s")
        self.timeout.setKeyboardTracking(False)
        ports = row((self.device, 1), button("Refresh", self._list_ports))
        self._form = form(
            ("Link", self.kind), ("Address", self.host), ("Port", self.port), ("Port", ports), ("Baud rate", self.baud),
            ("Time-out", self.timeout),
        )  # fmt: skip
        self._advice = label(role="muted")
        self.connect_button = button("Connect", self.guarded(self._toggle), "primary")
        self.check_button = button("Check everything", self.guarded(self._check))
        self._bundle = button("Save a bug report…", self.guarded(self._check_with_bundle))
        self.verdict = label(role="heading")
        self.log.placeholder = (
            "“Check everything” walks through the link, baud rate, battery, level, licences, motors, both cameras and "
            "the card. It turns by 0.1 gon, takes one image and removes it again."
        )
        panel = column(self._advice, self._form, self.connect_button, None)
        findings = column(self.verdict, (self.log, 1), row(self.check_button, self._bundle, None))
        self.setLayout(row(scrolling_panel(panel, 400), (findings, 1)))
        self.layout().setSpacing(16)  # type: ignore[union-attr]
        self._show_link(self.session.recall("link", ""))
        self.kind.currentIndexChanged.connect(self._kind_chosen)
        self.device.activated.connect(lambda: self._show_device(self._device()))
        self.timeout.valueChanged.connect(survey.set_timeout)

    def refresh(self) -> None:
        self._list_ports()

    def show_state(self) -> None:
        survey, kind = self.survey, None if self.survey.practice else self.kind.currentData()
        connected, idle = bool(self.session.link), survey.running is None and survey.snapshot is not None
        for number, visible in enumerate((kind is not None, *[kind == "tcp"] * 2, *[kind == "serial"] * 2)):
            self._form.setRowVisible(number, visible)
        for field in (self.kind, self.host, self.port, self.device, self.baud):
            field.setEnabled(idle and not connected)
        self.timeout.setEnabled(idle)
        self.timeout.blockSignals(True)
        self.timeout.setValue(survey.timeout)
        self.timeout.blockSignals(False)
        self._advice.setText(
            "This practice project has a simulated MS60 of its own."
            if survey.practice
            else "Switch GeoCOM on for this connection in the instrument's settings. It needs the Robotics and "
            "Imaging licences, and an SD card."
        )
        self.connect_button.setText("Disconnect" if connected else "Connect" if kind else "Start the simulator")
        styled(self.connect_button, "" if connected else "primary").setEnabled(idle)
        for action in (self.check_button, self._bundle):
            action.setEnabled(idle and (connected or kind is not None))
        self.verdict.setText(f"Connected to {survey.model} on {self.session.link}" if connected else "Not connected")

    def report(self, event: Progress) -> None:
        if event.message:
            self.log.add(event.message, "⚠" if event.is_warning else "✓")

    def _device(self) -> str:
        text = self.device.currentText().strip()
        return self.device.itemData(self.device.findText(text)) or text

    def _show_device(self, device: str) -> None:
        self.device.setCurrentIndex(index := self.device.findData(device))
        self.device.setEditText(self.device.itemText(index) or device)
        if edit := self.device.lineEdit():
            edit.setCursorPosition(0)  # a long description must not push the name out of sight
            edit.setPlaceholderText("No port was found")

    def _link(self) -> str:
        if self.kind.currentData() == "serial":
            if not (device := self._device()):
                raise LinkError("No serial port is chosen. Plug the adapter in and press Refresh, or type its name.")
            return parse_link(f"serial:{device}?baud={self.baud.currentData()}").name
        if not (host := self.host.text().strip()):
            raise LinkError("No address is entered. Type the one that the instrument shows for this connection.")
        link = f"tcp://{f'[{host}]' if host.count(':') > 1 else host}:{self.port.value()}"
        try:
            parse_link(link)
        except LinkError:
            raise LinkError(f"{host!r} is not an address. Enter the instrument's, without the port.") from None
        return link

    def _show_link(self, text: str) -> None:
        try:
            link = parse_link(text)
        except LinkError:
            return
        self.kind.setCurrentIndex(isinstance(link, SerialLink))
        if isinstance(link, SerialLink):
            self._show_device(link.device)
            self.baud.setCurrentText(str(link.baud))
        else:
            host, _, port = link.name.removeprefix("tcp://").rpartition(":")
            self.host.setText(host)
            self.port.setValue(int(port))

    def _kind_chosen(self) -> None:
        self.show_state()
        self._list_ports()

    def _list_ports(self) -> None:
        def show(ports: dict[str, str]) -> None:
            chosen = self._device()
            self.device.clear()
            for shown, device in ports.items():
                self.device.addItem(shown, device)
            self.device.view().setMinimumWidth(self.device.view().sizeHintForColumn(0))
            self._show_device(chosen or next(iter(ports.values()), ""))

        if self.kind.currentData() == "serial":
            self.session.tasks.read(serial_ports, show)

    def _toggle(self) -> None:
        if self.session.link:
            self.survey.hang_up()
        else:
            self.survey.connect_to("" if self.survey.practice else self._link())

    def _check_with_bundle(self) -> None:
        if file := QFileDialog.getSaveFileName(self, "Save a bug report", "damsight-check.zip", "ZIP (*.zip)")[0]:
            self._check(file)

    def _check(self, bundle: str | None = None) -> None:
        def show(diagnosis: "Diagnosis") -> None:
            for note in diagnosis.notes:
                self.log.add(note)
            for problem in diagnosis.problems:
                self.log.add(problem, "✕")
            if not self.session.link:
                self._show_link(diagnosis.link)
            if diagnosis.problems:
                self.session.problem.emit(problem_of(DamsightError(diagnosis.problems[0])))
            else:
                self.log.add("Ready for a survey.", "✓")

        link, options = self.session.link or self._link(), {"timeout_s": self.survey.timeout, "bundle": bundle}
        self.log.clear()
        call = Call("step", "damsight.workflows.field.diagnosis:check_instrument", (link,), options)
        self.survey.run(self.name, "Checking the instrument", call, show, writes=False)
