import pytest

from damsight.model.quantities import stated
from damsight.reports.wording import first_sentence, roughly


@pytest.mark.parametrize(
    ("value", "uncertainty", "unit", "text"),
    [
        (551_391, 5_975, "mm²", "0.551 ± 0.006 m²"),
        (4_637, 731, "mm²", "4,600 ± 800 mm²"),
        (2_104.4, 25.2, "mm", "2.104 ± 0.026 m"),
        (0.634, 0.058, "mm", "0.63 ± 0.06 mm"),
        (-0.001, 0.3, "mm", "0.0 ± 0.3 mm"),
        (3_412, None, "mm²", "3,500 mm²"),
        (0, 0, "%", "0 ± 0 %"),
    ],
)
def test_a_figure_is_rounded_to_its_uncertainty_in_a_unit_that_fits(value, uncertainty, unit, text):
    assert stated(value, uncertainty, unit) == text


def test_a_size_without_an_interval_has_three_digits():
    assert roughly(551_391, "mm²").split() == ["0.551", "m²"]


def test_a_decimal_point_ends_no_sentence():
    assert first_sentence("It is 0.6 mm wider. Look at it.") == ("It is 0.6 mm wider.", "Look at it.")
