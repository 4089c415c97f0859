import threading
from functools import partial

from damsight.progress import Reporter
from geometry.errors import DamsightError


def test_progress_and_results_arrive_on_the_gui_thread(session, settle):
    seen = []

    def work(progress, cancel):
        Reporter(progress, cancel).say("Working.")
        return threading.current_thread()

    def note(value):
        seen.append((value, threading.current_thread()))

    session.tasks.run("Work", work, note, progress=note)
    settle()
    (event, first), (worker, second) = seen
    assert event.message == "Working."
    assert first is second is threading.main_thread() is not worker


def test_writers_take_turns_and_readers_do_not_wait(session, settle, qtbot):
    release, order, changes = threading.Event(), [], []
    session.changed.connect(lambda: changes.append(1))
    session.tasks.write(lambda: (release.wait(10), order.append("first")))
    session.tasks.write(lambda: order.append("second"))
    session.tasks.read(lambda: "read", order.append)
    qtbot.waitUntil(lambda: bool(order))
    release.set()
    settle()
    assert order == ["read", "first", "second"]
    assert len(changes) == 2


def test_only_the_newest_of_a_key_is_delivered(session, settle):
    results = []
    for number in range(5):
        session.tasks.read(partial(int, number), results.append, key="same")
    settle()
    assert results == [4]


def test_any_error_is_a_sentence_and_a_remedy(window, session, settle):
    def refuse():
        raise DamsightError("MS60 no. 7 has a full card. Free some space.")

    session.tasks.write(refuse)
    settle()
    assert (window.banner.cause.text(), window.banner.remedy.text()) == (
        "MS60 no. 7 has a full card.",
        "Free some space.",
    )
    session.tasks.write(lambda: 1 / 0)
    settle()
    assert window.banner.isVisible()
    assert "ZeroDivisionError" in window.banner.cause.text()
    assert "is saved" in window.banner.remedy.text()
