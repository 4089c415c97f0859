import math
from dataclasses import astuple

import pytest

from damsight.formats.errors import FormatError
from damsight.formats.observations import read_observations
from geometry.angles import GON


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("target,direction_gon,zenith_gon,slope_m,horizontal_m,target_height_m\nA,50,300,20.5,,-0.1\n", False),
        ("Station Süd\nZielhöhe;Schrägdistanz;Ziel;Zenitwinkel [gon];Richtung\n-0,1;20,5;A;300;50\n", True),
        ("Target  Hz (deg)  V (deg)  Slope distance  HD  Target height\nA  45  270  20.5  -  -0.1\n", False),
        ("target\thz\tv\tslope_mm\tth\nA\t45\t270\t20500\t-0.1\n", True),
        ("Ziel;Richtung [Grad];Zenitwinkel [Grad];Schrägstrecke;Zielhöhe\nA;45;270;20,5;-0,1\n", False),
        ("target,hz_grad,v_grad,slope,th\nA,50,300,20.5,-0.1\n", False),
        ("Winkeleinheit: Altgrad\nZiel SD Hz V th\nA 20.5 45 270 -0.1\n", False),
        ("Ziel Hz V SD th\n- ° ° m mm\nA 45 270 20.5 -100\n", False),
        ("Zielpkt.;Hz [g];V [g];Schrägdist.;ZH\nA;50;300;20,5;-0,1\n", True),
        ("Winkel in Altgrad\nZiel;Hz;V;Ds;Refl.-Höhe\nA;45;270;20,5;-0,1\n", False),
        ("Setup Id,Target Point Id,Hz,V,Slope Dist. [m],Target Ht.\nS,A,50,300,20.5,-0.1\n", False),
    ],
)
def test_units_come_from_the_header_and_defaults_are_said(write, text, degrees):
    file = read_observations(write(text), degrees=degrees)
    (sighting,), notes = file.sightings, file.notes
    expected = ("A", math.pi / 4, 1.5 * math.pi, 20.5, None, 0, -0.1, 0.001 * GON, 0.001 * GON, 0.002)
    assert astuple(sighting) == pytest.approx(expected)
    assert "1 mgon and 2 mm were assumed" in " ".join(notes)


HEAD = "target,direction,zenith,slope,instrument_height\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,east,north\nA,1,2\n", "No header names"),
        (HEAD, "no sightings"),
        (HEAD + "A,1,99,-20,1.5\n", "line 2.*not above zero"),
        (HEAD + "A,401,99,20,1.5\n", "line 2.*full turn"),
        (HEAD + "A,1,99,20,1620\n", "line 2.*instrument height 1620 is over 20 m"),
        (HEAD + "A,1,nan,20,1.5\n", "line 2.*not a usable number"),
        (HEAD + "A,1,99,20,1.5\nB,2,99,20,\n", "line 3.*instrument height is missing"),
        ("target direction zenith slope\nA 1.5 20.5\n", "line 2.*value is missing"),
        ("station,target,direction\nS1,A,1.5\nS2,A,2.5\n", "several stations"),
        ("target,direction (DMS)\nA,12.3456\n", r"unit \(DMS\) is unknown"),
        ("target;direction [° ' '']\nA;12.3456\n", "is unknown"),
        ("target hz v slope\ngon gon m\nA 1.5 99.5 20.5\n", "line 2.*value is missing"),
        ("target,direction,sd_direction\nA,1.5,1e-300\n", "line 2.*no instrument measures"),
        pytest.param("target,direction\n" + "A,1.5\n" * 2001, "over the limit", id="sightings"),
        pytest.param("target,hz\n" + "".join(f"P{n},1.5\n" for n in range(101)), "over the limit", id="targets"),
        ("target,direction_m\nA,1.5\n", "should hold an angle"),
    ],
)
def test_unusable_observations_are_refused(write, text, words):
    with pytest.raises(FormatError, match=words):
        read_observations(write(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("target,hz,v\nA,1.5,99.5\n", "No unit is stated for direction, zenith; the gon was assumed"),
        ("Ziel;Richtung [Grad]\nA;1,5\n", "the degree was assumed"),
        ("target,hz,v,th\nA,1.5,99.5,0.1\nB,2.5,99.5,\n", "Where no target height is given, 0 was assumed"),
        ("Instrumentenhöhe: 1,62 m\nZiel;Hz;V\nA;1,5;99,5\n", "Only its column counts, not a title"),
        ("Ziel;Hz;Strecke\nA;1,5;20,5\n", "Columns not used: Strecke"),
    ],
)
def test_assumptions_are_said(write, text, words):
    assert words in " ".join(read_observations(write(text)).notes)
