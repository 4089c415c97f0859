"""The state of the field work, which the bars and the field pages draw: link, steps, and what is running."""

import gc
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from damsight import DamsightError
from damsight.progress import CancelToken, Progress, ProgressCallback
from damsight.survey.live_data import Vitals, Work
from gui import product
from gui.field.remote import Remote
from gui.field.worker import Call, Question, Target
from gui.problems import Problem
from gui.session import Session
from gui.tasks import Done, Task

if TYPE_CHECKING:
    from damsight.workflows.field.snapshot import Snapshot
    from damsight.workflows.field.status import StepStatus
    from damsight.workflows.practice import Practice

_NEED_THE_INSTRUMENT = ("setup", "scan", "overview", "close-ups")
_TIMEOUTS = {"timeout": 15.0, "simulated timeout": 3.0}


class Survey(QObject):
    changed = Signal()
    """The link, the question or what is running."""
    began = Signal()
    loaded = Signal()
    epoch_changed = Signal()
    stopped = Signal(str, bool)
    """The name of the page whose step was cut short, and whether by a pause."""
    heard = Signal()
    worked = Signal(Work)
    reported = Signal(str, Progress)
    """With the name of the page whose step it is."""
    step_wanted = Signal(str)
    """To show this page and start its step."""
    failed = Signal(Problem, object)
    """With what to call to go on."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.remote = Remote(lambda kind, event: session.tasks.post(lambda: self._hear(kind, event)))
        self.snapshot: Snapshot | None = None
        self.practice: Practice | None = None
        self.vitals = Vitals(answering=False)
        self.model = ""
        self.question: Question | None = None
        self.running: str | None = None
        self.task: Task | None = None
        self._wanted_epoch = self._served_epoch = 0
        self._loading = False
        session.opened.connect(self._opened)
        session.changed.connect(self._load)

    @property
    def simulated(self) -> bool:
        return bool(self.practice or "simulated" in self.model or (self.snapshot and self.snapshot.status.simulated))

    @property
    def timeout(self) -> float:
        return self.session.recall(self._timeout_key, _TIMEOUTS[self._timeout_key])

    def set_timeout(self, seconds: float) -> None:
        self.session.remember(self._timeout_key, seconds)
        if self.session.link:
            self.remote.aim_at(Target(self.session.link, self.session.project, seconds))

    def steps(self) -> "dict[str, StepStatus]":
        """The project's, with the connection in front."""
        if self.snapshot is None:
            return {}
        from damsight.workflows.field.status import StepStatus

        steps = {step.name: step for step in self.snapshot.status.steps}
        if self.session.link:
            return {"connect": StepStatus("connect", "done", self.model.partition(" no.")[0])} | steps
        needed = self.snapshot.status.next in _NEED_THE_INSTRUMENT
        if needed and self.snapshot.status.finished:  # in the office, close-ups that are lacking hold nothing up
            needed = False
            for name in [name for name in ("compare", "report") if steps[name].state == "open"][:1]:
                steps[name] = replace(steps[name], state="next")
        for name in _NEED_THE_INSTRUMENT:
            if steps[name].state in ("next", "open"):
                steps[name] = StepStatus(name, "waiting", "Needs the instrument")
        return {"connect": StepStatus("connect", "next" if needed else "open", "")} | steps

    @property
    def ready(self) -> bool:
        """For a step to start."""
        return bool(self.session.link) and self.running is None and self.snapshot is not None and not self._loading

    def connect_to(self, link: str = "", then: Callable[[], object] | None = None) -> None:
        """A practice project needs no link: it starts its simulator, in the epoch in hand."""
        practice, project, timeout = self.practice, self.session.project, self.timeout
        epoch = self._served_epoch = self.snapshot.status.epoch if self.snapshot else 1

        def work(progress: ProgressCallback, cancel: CancelToken) -> tuple[str, Any]:
            address = practice.serve(epoch) if practice else link
            self.remote.aim_at(Target(address, project, timeout))
            try:
                return address, self.remote.call(Call("manual", "identity"), progress, cancel)
            except DamsightError:
                self.remote.aim_at(Target())
                raise

        def connected(found: tuple[str, Any]) -> None:
            self.session.link, self.model = found[0], f"{found[1].model} no. {found[1].serial}"
            self.vitals = Vitals(answering=True)
            if not practice:
                self.session.remember("link", found[0])
            self.changed.emit()
            self.heard.emit()
            if then:
                then()

        self.hang_up()
        title = f"Starting the simulator for epoch {epoch}" if practice else f"Connecting to {link}"
        self.run("connect", title, work, connected, lambda: self.connect_to(link, then), writes=False)

    def hang_up(self) -> None:
        self.session.link, self.model, self.vitals = "", "", Vitals(answering=False)
        self.remote.aim_at(Target())
        self.changed.emit()
        self.heard.emit()

    def set_new_epoch(self, new_epoch: bool) -> None:
        """Has the next set-up begin an epoch. Nothing is stored until then, so it can be taken back."""
        self._wanted_epoch = self.snapshot.status.epoch + 1 if new_epoch and self.snapshot else 0
        self._load()

    def run(
        self,
        page: str,
        title: str,
        work: Call | Callable[..., Any],
        done: Done | None = None,
        again: Callable[[], object] | None = None,
        *,
        writes: bool = True,
    ) -> None:
        """One at a time. `again` is offered after a failure."""
        if self.running is not None:
            return

        def ended() -> None:
            if self.task and self.task.cut_short:
                self.stopped.emit(page, not self.task.token.cancelled)
            self.running = self.task = self.question = None
            self._loading |= writes
            self.changed.emit()

        gc.freeze()  # a full collection over all that has been imported would stall the window
        self.running = page
        self.began.emit()
        self.task = self.session.tasks.run(
            title, partial(self.remote.call, work) if isinstance(work, Call) else work, done, writes=writes,
            progress=partial(self.reported.emit, page), failed=lambda problem: self.failed.emit(problem, again),
            ended=ended,
        )  # fmt: skip
        self.changed.emit()

    def step(
        self,
        function: str,
        *arguments: Any,
        module: str = "steps",
        attended: bool = False,
        settings: dict[str, Any] | None = None,
        **keywords: Any,
    ) -> Call:
        """A call of a field step. If the tripod moves, it asks for prisms as the set-up did."""
        if not self.session.link:
            raise DamsightError("The instrument is not connected. Go to the Connect page first.")
        attended = attended or self.session.recall("aim by hand", True)
        changes = {"timeout_s": self.timeout, "auto": False} | (settings or {})
        return Call(
            "attended step" if attended else "step", f"damsight.workflows.field.{module}:{function}",
            (self.session.folder, self.session.link, *arguments), keywords | {"settings": changes},
        )  # fmt: skip

    def answer(self, answer: str) -> None:
        if self.question:
            self.question = None
            self.remote.answer(answer)
            self.changed.emit()

    def close(self) -> None:
        self.remote.close()
        if self.practice:
            self.practice.stop()

    @property
    def _timeout_key(self) -> str:
        return "simulated timeout" if self.practice else "timeout"

    def _opened(self) -> None:
        if self.practice and self.practice.folder.resolve() != self.session.project:
            self.session.tasks.read(self.practice.stop, lambda _: None)
            self.practice = None
        gc.unfreeze()
        self.snapshot, self._wanted_epoch = None, 0
        self.hang_up()
        self.loaded.emit()

    def _load(self) -> None:
        if (folder := self.session.project) is None:
            return
        wanted = self._wanted_epoch

        def read() -> "tuple[Snapshot, Practice | None]":
            product.loaded("damsight.workflows.field.snapshot")
            product.loaded(
                "damsight.workflows.field.steps"
            )  # now, and not when the first result arrives in mid-acquisition
            from damsight.workflows.field.snapshot import read_snapshot
            from damsight.workflows.practice import Practice

            return read_snapshot(folder, wanted), Practice.of(folder)

        def take(result: "tuple[Snapshot, Practice | None]") -> None:
            if folder != self.session.project:
                return
            if self.snapshot is None:
                self.session.note_as_recent(folder)
            elif self.snapshot.status.epoch != result[0].status.epoch:
                self.epoch_changed.emit()
            (self.snapshot, practice), self._loading = result, False
            self.practice = self.practice or practice
            self.session.offer_faces([face.name for face in result[0].faces])
            self.loaded.emit()
            self.changed.emit()
            if self.practice and self.ready and self._served_epoch != self.snapshot.status.epoch:
                self.connect_to()

        def refuse(problem: Problem) -> None:
            self._loading = False
            if self.snapshot is None:
                self.session.open(None)
            self.session.problem.emit(problem)

        self._loading = True
        self.session.tasks.read(read, take, key="snapshot", failed=refuse)

    def _hear(self, kind: str, event: Any) -> None:
        if kind == "question":
            self.question = event if self.running else None
            self.changed.emit()
        elif isinstance(event, Work):
            self.worked.emit(event)
        elif self.session.link:
            before, self.vitals = self.vitals, event
            if event.battery_percent is None:  # a new connection has not asked yet
                self.vitals = replace(
                    event, battery_percent=before.battery_percent, external_power=before.external_power
                )
            if event.direction is None and before.answering:
                self.vitals = replace(self.vitals, direction=before.direction)
            self.heard.emit()
