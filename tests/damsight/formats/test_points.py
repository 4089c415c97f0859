import csv
from pathlib import Path

import pytest

from damsight.formats import landxml as landxml_reader
from damsight.formats.errors import FormatError
from damsight.formats.points import PointFile, SurveyPoint, read_points, usable_control
from tests.reference_data import reference

POINTS = [("A1", 1100.25, 2200.5, 30.125), ("7", 1150.75, 2260.25, -4.5)]


def values(point_file):
    return [(point.id, point.east, point.north, point.height) for point in point_file.points]


@pytest.mark.parametrize(
    "name",
    [
        "gsi16_coords.gsi",
        "gsi8_ertola.gsi",
        "gsi_mixed_units.gsi",
        "pnezd_no_header.asc",
        "pnezd_header.csv",
        "penzd_tcr705.txt",
        "landxml11_feet.xml",
        "landxml12_axes_swapped.xml",
    ],
)
def test_real_files_give_their_points_whatever_they_are_called(write, name):
    path = reference(f"data/survey/control/{name}")
    _, *rows = csv.reader(path.with_suffix(".expected.csv").read_text(encoding="utf-8").splitlines())
    size = 0.3048 if "feet" in name else 1
    for point, row in zip(values(read_points(write(path.read_bytes()))), rows, strict=True):
        expected = (row[0], *(float(cell) * size if cell else None for cell in row[1:]))
        assert point == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "words"),
    [("gsi8_no_coordinates_cr.gsi", "23 lines of observations"), ("gsi16_two_face_sets.gsi", "22 lines of code")],
)
def test_real_files_without_coordinates_say_what_they_hold(name, words):
    with pytest.raises(FormatError, match=f"no coordinates.*{words}"):
        read_points(reference(f"data/survey/control/{name}"))


@pytest.mark.parametrize(
    "text",
    [
        "id,east,north,height\nA1,1100.25,2200.5,30.125\n7,1150.75,2260.25,-4.5",
        "sep=,\nPoint ID,Northing (m),Easting (m),Elev.\nA1,2200.5,1100.25,30.125\n7,2260.25,1150.75,-4.5\n",
        "Festpunkte 2024;;;\n\nHÖHE;Hochwert;Pkt.-Nr.;Rechtswert\n"
        "30,125;2200,5;A1;1100,25\n;;;\n-4,5;2260,25;7;1150,75\n",
        "Nr;R;H;Z\nA1;1.100,25;2.200,5;30,125\n7;1.150,75;2.260,25;-4,5\nSumme;2251;4460,75;25,625\n",
        "name\tE\tN\tH\n\tm\tm\tm\nA1\t1100.25\t2200.5\t30.125\n7\t1150.75\t2260.25\t-4.5\n",
        "Dam control\nPoint ID  East [m]  North [m]  Height  Code\nA1  1100.25  2200.5  30.125  old bolt\n"
        "7  1150.75  2260.25  -4.5\n",
        "# id east north height\nA1 1100,25 2200,5 30,125\n# moved?\n7 1150,75 2260,25 -4,5\n",
        '"id","east","north","height"\n"A1","1100,25","2200,5","30,125"\n"7","1150,75","2260,25","-4,5"\n',
        "Control, left bank, 2024\nA1,2200.5,1100.25,30.125,bolt\n7,2260.25,1150.75,-4.5\n",
        "Control points of dam\nA1 2200.5 1100.25 30.125\n7 2260.25 1150.75 -4.5\n",
        "A1;2200,5;1100,25;30,125\n7;2260,25;1150,75;-4,5\n",
        "id,x,y,z\nA1,1100.25,2200.5,30.125\nid,x,y,z\n7,1150.75,2260.25,-4.5\n",
        "Punkt;Y;X;Höhe\nA1;1100,25;2200,5;30,125\n7;1150,75;2260,25;-4,5\n",
        "Nr;X (Hochwert);Y (Rechtswert);Höhe ü. NN [m]\nA1;2200,5;1100,25;30,125\n7;2260,25;1150,75;-4,5\n",
        "id,X (North),Y (East),Z\nA1,2200.5,1100.25,30.125\n7,2260.25,1150.75,-4.5\n",
        "Point ID Elevation Y (Rechtswert) Northing\nA1 30.125 1100.25 2200.5\n7 -4.5 1150.75 2260.25\n",
        "Nr H R Höhe\nA1 2200.5 1100.25 30.125\n7 2260.25 1150.75 -4.5\n",
        "id\teast\t\tnorth\t\theight\nA1\t1100.25\t2200.5\t30.125\n7\t\t1150.75\t2260.25\t-4.5\n",
        "Temperatur 12,5 Druck 950,2\nNr Ost Nord Höhe\nA1 1\xa0100,25 2\xa0200,5 30,125\n7 1150,75 2260,25 -4,5\n",
        "Epoche;2;2024\nNr;Ost;Nord;Höhe\nA1;1100,25;2200,5;30,125\n7;1150,75;2260,25;-4,5\n",
        ";id;e;n;z\n;A1;1100,25;2200,5;30,125\n;7;1150,75;2260,25;-4,5\n",
        "Nr;R;H;H\nA1;1100,25;2200,5;30,125\n7;1150,75;2260,25;-4,5\n",
        "Punkt;X;Y;Höhe\n;(Ost);(Nord);\nA1;1100,25;2200,5;30,125\n7;1150,75;2260,25;-4,5\n",
        "ID;Y;X;Z\n;Rechtswert;Hochwert;m\nA1;1100,25;2200,5;30,125\n7;1150,75;2260,25;-4,5\n",
        "id;east;north;z\nNr;Y;X;Höhe\nA1;1100,25;2200,5;30,125\n7;1150,75;2260,25;-4,5\n",
        "Nr;Ost;Nord;ell. Höhe;orthom. Höhe\nA1;1100,25;2200,5;78,1;30,125\n7;1150,75;2260,25;43,5;-4,5\n",
        "Genauigkeit der Koordinaten in mm\nNr;Ost;Nord;Z\nA1;1100,25;2200,5;30,125\n7;1150,75;2260,25;-4,5\n",
        "Bez. Ost Nord Höhe Code\nA1 1100.25 2200.5 30.125\n7 1150.75 2260.25 -4.5\n",
        "Nr  Ost  Nord  Höhe Code  Text\nA1 1100.25 2200.5 30.125 1\n7 1150.75 2260.25 -4.5 1\n",
        "id east north zone height\nA1 1100.25 2200.5 33 30.125\n7 1150.75 2260.25 33 -4.5\n",
    ],
)
def test_tables_as_people_save_them(write, text):
    assert values(read_points(write(text))) == POINTS


@pytest.mark.parametrize(
    ("text", "order", "east", "note"),
    [
        ("A,100.5,200.5,3\n", None, 200.5, "North before East (PNEZD), by default"),
        ("A,100.5,200.5,3\n", "PENZD", 100.5, "as --order asks"),
        ("A,512345.5,5234567.5,3\n", None, 512345.5, "size of the values"),
        ("A,5234567.5,512345.5,3\n", None, 512345.5, "size of the values"),
        ("A,32512345.5,5234567.5,3\n", None, 32512345.5, "size of the values"),
        ("A,2612345.5,1134567.5,3\n", None, 2612345.5, "size of the values"),
        ("SETUP 1\nIH 1.500\nA, 100.5, 200.5, 3\n", None, 100.5, "Leica"),
        ("id,X,Y\nA,100.5,200.5\n", None, 100.5, "X is East"),
        ("id,X,Y\nA,100.5,200.5\n", "PNEZD", 200.5, "X is North"),
        ("id,X,Y\nA,5234567.5,512345.5\n", None, 512345.5, "X is North"),
        ("id,east,north\nA,100.5,200.5\n", "PNEZD", 100.5, "was not applied"),
    ],
)
def test_the_assumed_axis_order_is_said(write, text, order, east, note):
    result = read_points(write(text), order=order)
    assert result.points[0].east == east
    assert note in " ".join(result.notes)


@pytest.mark.parametrize(
    "head",
    [
        *("id,east_ft,north_ft,height_ft", "id,E (feet),N (feet),Z", "id,e,n,z\n,ft,ft,ft", "Units: feet\nid,e,n,z"),
        *("Alle Maße in Fuß\nid,e,n,z", "# Coordinates [ft]\nid,e,n,z", "id,x,y,z\n,East (ft),North (ft),ft"),
    ],
)
def test_a_stated_unit_is_converted(write, head):
    result = read_points(write(f"{head}\nA,1000,2000,100\n"))
    assert values(result)[0] == pytest.approx(("A", 304.8, 609.6, 30.48))
    assert result.unit == "foot"


def test_a_chosen_unit_holds_only_where_the_file_states_none(write):
    mixed = read_points(write("id,east,north,height_ft\nA,1000,2000,100\n"), unit="ft")
    assert values(mixed)[0] == pytest.approx(("A", 304.8, 609.6, 30.48))
    assert (mixed.unit, mixed.notes) == ("foot", ())
    bare = read_points(write('<LandXML><CgPoint name="A">2000 1000 100</CgPoint></LandXML>'), unit="ft")
    assert values(bare) == values(mixed)
    for text in ("id,east_m,north_m\nA,1,2\n", "110001+00000001 81..00+00001000 82..00+00002000\n"):
        with pytest.raises(FormatError, match="states its own unit, the metre"):
            read_points(write(text), unit="ft")
    with pytest.raises(FormatError, match="no unit 'cubit'"):
        read_points(write("A,1,2\n"), unit="cubit")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,east,north\nA,1,2\n", "states no unit"),
        ("id,east (m),north (m),height (links)\nA,1,2,3\n", "(links) in the header is no known unit"),
        ("id\teast\tnorth\tz\nA\t1,200\t2,300\t30\n", "such as 1,200 were read as decimals"),
        ("Nr;Ost;Nord;Höhe\nA;1.200;2.300;30\n", "such as 1.200 were read as decimals"),
        ("id;e;n;z\nA;1,5;2,5;3,5\nB 1,5;2,5;3,5\nC;1,5;2,5;3,5\n", "fewer or more values than the others: 3."),
        ("A 1.5 2.5 3.5\nB 1. 5 2.5 3.5\nC 1.5 2.5 3.5\n", "fewer or more values than the others: 2."),
        ("1 1.5 2.5 3.52 1.5 2.5 3.5\n3 1.5 2.5 3.5\n", "fewer or more values than the others: 1."),
        ("100.5 200.5 3.5 1\n", "first column was taken for names"),
        ("id,e,n,z\nA,1.5,2.25,3.125\nB,1.25,2.5,3.375\nC,1.5,2.5,3.5", "may be cut short"),
        ("id;e;n;z\nA;4,58E+05;5,01E+06;3,5\n", "4,58E+05 may have lost digits"),
        ("id;e;n;z\nA;1,5;2,5;3,5\nB;2,5;3,5;-9999\n", "No ground has the heights of B."),
        ("A,47.07912,13.33912,1902.3\nB,47.07922,13.33932,1899.8\n", "latitude and longitude"),
        ("Koordinaten in mm\nid,e,n\nA,1000,2000\n", "Line 1 gives the millimetre"),
    ],
)
def test_other_assumptions_are_said(write, text, words):
    assert words in " ".join(read_points(write(text)).notes)


def test_target_heights_codes_and_missing_heights(write):
    result = read_points(write("id,east,north,height,target_height\nA,1,2,3,-0.1\nB,4,5,,\n"))
    assert result.points == (SurveyPoint("A", 1, 2, 3, "", -0.1), SurveyPoint("B", 4, 5, None))
    assert read_points(write("id,e,n,z\nA,1,2,3.5\nB,1,2,3.5\nC,1,2,")).points[-1].height is None
    assert read_points(write("A,1.5,2.5,iron pin\n")).points == (SurveyPoint("A", 2.5, 1.5, None, "iron pin"),)


@pytest.mark.parametrize(
    "text",
    [
        "id east north height th\nA 1 2.5 3.5 0.1\n",
        "id;east;north;height;code\nA;1;2,5;3,5;0,1\n",
        "A 2 1.5 3.5 0.1\nB 2.5 1.5 3.5 0.1\n",
        "id;e;n;z;th [m]\nA;1,5;2,5;3,5;-35\n",
    ],
)
def test_whole_coordinates_and_long_plumb_lines_are_not_taken_for_mistakes(write, text):
    assert read_points(write(text)).points[0].height == 3.5


HEAD = "id,east,north,height\nA,1.500,2.500,3.500\nB,1.600,2.600,3.600\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (HEAD + "C,1.5O,2.5,3.5\n", 4, "East '1.5O'"),
        (HEAD + "C,nan,nan,nan\n", 4, "not a usable number"),
        (HEAD + "C,1.5,2.5,inf\n", 4, "not a usable number"),
        (HEAD + "C,1.5\n", 4, "lacks"),
        (HEAD + "C;1.5;2.5;3.5\n", 4, "another separator"),
        (HEAD + "C,1,5,2,5,3,5\n", 4, "7 values"),
        (HEAD + 'C,"1,500",2.5,3.5\n', 4, "decimal mark"),
        (HEAD + "C,1.700,2.700,3.7", 4, "cut short"),
        (HEAD + "C,1.700,2.7", 4, "cut short"),
        (HEAD + '"C,1.5,2.5,3.5\nD,1.5,2.5,3.5\n', 4, "quotation mark"),
        (HEAD + "id,north,east,height\nC,1.5,2.5,3.5\n", 4, "one table"),
        ("A,oops,2.5\nB,1.5,2.5\n", 1, "'oops'"),
        ("A,100,5,200,5,3,5\n", 1, "both separator and decimal mark"),
        ("id east north height target_height\nA 1.5 2.5 3.5 0.1\nB 1.5 2.5 0.1\n", 3, "value is missing"),
        ("id east north height\nA 1100.5 2200.5 30.5\nB 1100.5 30.5\n", 3, "value is missing"),
        ("Nr;Ost;Nord\nA;512.301;5.234.610\n", 2, "group thousands"),
        ("A 512 301,25 5 234 610,5 812,5\n", 1, "group thousands"),
        ("id,east,north,,,\nA,100,5,200,5,\n", 2, "6 values"),
        ("A,1.5,2.5,3.5\nid,north,east,height\nB,1.5,2.5,3.5\n", 2, "one table"),
        ("id;east;;north;height\nA;1,5;2,5;3,5\n", 1, "separator too many"),
        ("id,east,easting,north\nA,1,2,3\n", 1, "mean the same"),
        ("id,lat,lon,height\nA,47.1,11.2,900\n", 1, "holds the columns id, lat, lon"),
        ("target,direction_gon,zenith_gon,slope_m\nA,1.5,99.5,20.5\n", 1, "holds the columns target"),
        ("id east north height code\nA 1.5 2.5 3.5 bolt\nPF 2 1.5 2.5 3.5\n", 3, "2 stands where a coordinate"),
        ("1;11;1,5;2,5;3,5\n2;11;2,5;3,5;4,5\n", 1, "11 stands where a coordinate"),
        ("Lfd. Nr. Name Nord Ost Höhe\n4 A 1.5 2.5 3.5\n", 1, "more words than the lines have values"),
        ("id east north height\nPF 2 1.5 2.5 3.5\n", 2, "quotation marks"),
        ("id;e;n;z;th\nA;1,5;2,5;3,5;100\n", 2, "target height 100 is over 20 m"),
        ("id;e;n;z\nA;1,5 m;2,5 m;3,5 m\n", 2, "unit written after them"),
        ("  0\nSECTION\n  2\nENTITIES\n", None, "DXF"),
        ("id,east,north\n", None, "only a header"),
        ("Dear colleague\n", None, "only text"),
    ],
)
def test_what_cannot_be_read_is_refused_by_line(write, text, line, words):
    with pytest.raises(FormatError, match=words) as refusal:
        read_points(write(text))
    assert refusal.value.line == line


@pytest.mark.parametrize(("digit", "size"), [(0, 1e-3), (1, 0.3048e-3), (6, 1e-4), (7, 0.3048e-4), (8, 1e-5)])
def test_every_gsi_unit_and_negative_values(write, digit, size):
    line = f"110001+000000A1 81..0{digit}+00123456 82..00-00002000 83..0{digit}-00000300 "
    assert values(read_points(write(line)))[0] == pytest.approx(("A1", 123456 * size, -2, -300 * size))


def test_gsi_width_is_detected_by_line_and_station_words_are_read(write):
    wide = "110002+00000000000000B2 81..10+0000000000004000 82..10+0000000000005000"
    lines = [
        "110001+00000ST1 84..10+00001000 85..10+00002000 86..10+00003000 88..10+00001500",
        f"*{wide} 83..10+00000000000-----",
        wide,
        "110003+000000C3 21.323+09000000 22.325+16000000 31..00+00010000 84..10+00001000 85..10+00002000",
    ]
    result = read_points(write("\r".join(lines)))
    assert values(result) == [("ST1", 1, 2, 3), ("B2", 4, 5, None), ("B2", 4, 5, None)]
    assert "1 line of observations" in result.notes[-1]


@pytest.mark.parametrize("rest", ["82..00+0000", "82..02+00002000", "82..00+0000x000", "", "81..00+00001000"])
def test_damaged_gsi_is_refused(write, rest):
    with pytest.raises(FormatError, match="line 2"):
        read_points(write(f"110001+00000001 81..00+00001000 82..00+00002000\n110002+00000002 81..00+00001000 {rest}"))


def landxml(body, unit="meter"):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2">'
        f'<Units><Metric linearUnit="{unit}"/></Units>\n{body}</LandXML>'
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_landxml_is_north_first_in_its_own_unit(write, encoding):
    path = write(landxml('<CgPoint name="Süd">3937 7874</CgPoint><CgPoint pntRef="Süd"/>', "USSurveyFoot"), encoding)
    assert values(read_points(path)) == [pytest.approx(("Süd", 2400, 1200, None), abs=1e-9)]
    assert read_points(path, order="PENZD").points[0].east == pytest.approx(1200)


def test_hexml_grid_overrules_a_swapped_cgpoint(write):
    body = (
        '<CgPoint name="A">10 20 3</CgPoint><HexagonLandXML xmlns="http://xml.hexagon.com/schema/HeXML-2.1">'
        '<Point uniqueID="A"><Coordinates><Local><Grid e="10" n="20" hghthO="3"/></Local></Coordinates></Point>'
        "</HexagonLandXML>"
    )
    result = read_points(write(landxml(body)))
    assert values(result) == [("A", 10, 20, 3)]
    assert "Grid was taken" in result.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (landxml("<Surface/><Surface/>"), "only 2 Surface"),
        (landxml('<CgPoint name="A">1 NaN 3</CgPoint>'), "line 3"),
        (landxml('<CgPoint name="A">1 2 3</CgPoint>')[:-5], "cut short"),
        (landxml('<CgPoint name="A">1 2 3</CgPoint>', "cubit"), "cubit is unknown"),
        ('<!DOCTYPE LandXML [<!ENTITY n "1">]><LandXML><CgPoint name="A">&n; 2</CgPoint></LandXML>', "entities"),
        ('<!DOCTYPE LandXML SYSTEM "own.dtd"><LandXML><CgPoint name="A">1 2</CgPoint></LandXML>', "DTD"),
        (landxml('<CgPoint name="A">&n; 2</CgPoint>'), "damaged"),
        (landxml('<CgPoint name="A">1e308 2</CgPoint>', "mile"), "line 3"),
        pytest.param(landxml("<a>" * 300 + "</a>" * 300), "depth", id="deep"),
        ("<gpx/>", "holds <gpx>"),
    ],
)
def test_unusable_xml_is_refused(write, text, words):
    with pytest.raises(FormatError, match=words):
        read_points(write(text))


@pytest.mark.parametrize(("limit", "words"), [("MAX_TAGS", "2 XML tags"), ("MAX_RECORDS", "2 points")])
def test_xml_over_a_limit_is_refused(write, monkeypatch, limit, words):
    monkeypatch.setattr(landxml_reader, limit, 2)
    with pytest.raises(FormatError, match=f"over the limit of {words}"):
        read_points(write(landxml('<CgPoint name="A">1 2 3</CgPoint>' * 3)))


def listed(*rows):
    return PointFile(tuple(SurveyPoint(*row) for row in rows), "table", None, (), Path())


def test_usable_control_merges_repeats_and_leaves_out_conflicts_and_fillers():
    control, notes = usable_control(
        listed(
            *[("A", 10, 20, 3), ("A", 10.002, 20, None), ("A", 1, 1, 1), ("F", 1, 1, 1)],
            *[("B", 30, 40, 5), ("B", 30, 40, 5.692), ("origin", 0, 0, 0)],
        )
    )
    assert list(control) == ["A", "origin"]
    assert (control["A"].east, control["A"].height) == pytest.approx((10.001, 3))
    assert [note.rpartition(": ")[2] for note in notes] == ["A, F.", "A.", "B."]
    assert list(usable_control(listed(("A", 5e5, 5e6, 3), ("unset", 0, 0, 0)))[0]) == ["A"]


def test_usable_control_refuses_when_nothing_is_left():
    with pytest.raises(FormatError, match="No point is usable"):
        usable_control(listed(("A", 1, 1, 1), ("B", 1, 1, 1)))
