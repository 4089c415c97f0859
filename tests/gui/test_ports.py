from tests.windows.test_command_line import plug_in


def test_a_port_is_shown_with_its_description_and_opened_by_its_name(window, session, settle, new_project, monkeypatch):
    plug_in(monkeypatch, COM10="Standard Serial over Bluetooth link (COM10)", COM3="USB Serial Port (COM3)")
    session.open(new_project)
    settle()
    session.go("connect")
    page = window.pages["connect"]
    page.kind.setCurrentIndex(1)
    settle()
    assert (page.device.currentText(), page._link()) == ("COM3 (USB Serial Port)", "serial:COM3?baud=115200")
    for typed, device in (("COM10", "COM10"), ("COM10 (Standard Serial over Bluetooth link)", "COM10"), ("X", "X")):
        page.device.setEditText(typed)
        page.refresh()
        settle()
        assert page._link() == f"serial:{device}?baud=115200"
