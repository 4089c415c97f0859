import pytest

from gui.window_words import in_window_words


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            "No scan. Run `damsight scan` first, or import a scan.",
            "No scan. Go to the Scan page first, or import a scan.",
        ),
        ("No close-ups. `damsight acquire` takes them.", "No close-ups. The Close-ups page takes them."),
        ("Accept or mask them with `damsight review`.", "Accept or mask them on the Review page."),
        ("If not, give --order PENZD.", "If not, choose East first."),
        ("Give a denser scan, or its --unit.", "Give a denser scan, or its unit."),
        ("Run `damsight cloud tank` again.", "Run the analysis again."),
        (
            "It fits with --unit ft --swap-axes --shift=1.5,-2,0. Make sure.",
            "It fits with the unit ft and “North before East”, adding 1.5 m to East, -2 m to North and 0 m to Height. "
            "Make sure.",
        ),
        ("It broke: [Errno 104] Connection reset.", "It broke: Connection reset."),
        (
            "They lie 0.5 m apart. Give a larger --max-distance.\nNext",
            "They lie 0.5 m apart. Give a larger --max-distance (command line only).\nNext",
        ),
        ("Cannot read C:\\dam--north\\a.csv.", "Cannot read C:\\dam--north\\a.csv."),
    ],
)
def test_a_remedy_names_the_page_or_the_field(message, shown):
    assert in_window_words(message) == shown
    assert in_window_words(shown) == shown
