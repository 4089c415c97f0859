"""Exact requests and replies, with a test for each lesson that others have reported from the field."""

import pytest

from station import rpc
from station.cameras import ImageName
from station.card import Camera
from station.errors import LinkError, NoFile, Refused, StationError, Unavailable
from station.instrument import Capabilities
from station.reflectors import MINI, ROUND, TAPE, reflector_named
from station.telescope import Atmosphere
from tests.station.scripted import HANG_UP, SILENCE, scripted, twice

STATION = ("2009:", "0,1.4878,1.9127,-1.0183,0")
PING = ("0:", "0")
COMPENSATOR = (("2006:1", "0"), ("2007:", "0,1"))
REFLECTORLESS = (
    *(("17021:1", "0"), ("17022:", "0,1"), ("2020:5", "0"), ("2021:", "0,5"), ("18005:0", "0"), ("18006:", "0,0")),
)
MEASURE = (("2008:3,1", "0"), ("2008:1,1", "0"))
TURN = ("9027:1.000000000000000,1.500000000000000,0,0,0", "0")
ABORTS = (("23305:", "0"), ("23308:", "0"))


def angles(zenith=1.5):
    return twice(("2003:1", f"0,1,{zenith},0.000005,100,0.00001,0.00002,0.000005,100,0"))


def distance(code, value="61.25"):
    return twice(("2167:10000,1", f"{code},1,1.5,0.000005,0,0,0.000005,{value},7"))


def test_late_doubled_and_unsolicited_lines_are_not_taken_for_the_reply():
    noise = [
        "%N1,0,255,,0%T0,0,0,:%R1P,0,0:0\r\n%R1P,0,{last}:0,9,9,9,9\r\n",
        "%R1P,0,{id}:0,1.48",
        "78,1.9127,-1.0183,0\r\n",
    ]
    instrument, link = scripted(("2009:", noise), STATION)
    assert instrument.station() == (1.4878, 1.9127, -1.0183, 0)
    assert not link.script


def test_a_lost_reply_is_asked_for_again_once_the_instrument_answers():
    instrument, link = scripted(("2009:", SILENCE), PING, *twice(STATION))
    assert instrument.station()[0] == 1.4878
    assert (link.script, instrument.interruptions) == ([], 1)


def test_a_closed_link_is_opened_again():
    instrument, link = scripted(("2009:", HANG_UP), PING, *twice(STATION))
    assert instrument.station()[0] == 1.4878
    assert link.opened == 1


def test_a_dead_link_is_given_up():
    instrument, link = scripted(("2009:", SILENCE), *[("0:", SILENCE)] * 6)
    with pytest.raises(LinkError, match="Check the cable and the battery"):
        instrument.station()
    assert not link.script


def test_success_without_values_is_tried_a_bounded_number_of_times():
    instrument, link = scripted(*[("2009:", "0")] * 5)
    with pytest.raises(StationError, match=r"Gave up after 5 tries.*0 values instead of 4"):
        instrument.station()
    assert not link.script


def test_a_wrong_digit_is_caught_without_checksums():
    instrument, _ = scripted(("2009:", "0,7.4878,1.9127,-1.0183,0"), STATION, *twice(STATION))
    assert instrument.station()[0] == 1.4878


def test_the_communication_code_counts_too():
    instrument, _ = scripted(("2009:", ["%R1P,3081,{id}:0\r\n"]))
    with pytest.raises(Unavailable, match="unknown to this instrument"):
        instrument.station()


def test_a_missing_optional_call_is_no_failure():
    lacking = [(call, "3081") for call in ("5139:25", "5139:26", "23636:0", "23636:0", "23636:1", "23636:1", "9042:")]
    instrument, _ = scripted(*lacking, ("5039:", "5"))
    assert instrument.capabilities == Capabilities(None, None, frozenset(), power_search=False)
    assert instrument.battery() is None


def test_a_missing_licence_is_named():
    instrument, _ = scripted((TURN[0], "27"))
    with pytest.raises(Unavailable, match="Robotics licence"):
        instrument.telescope.turn_to(1.0, 1.5)


def test_a_station_that_reads_back_as_zero_is_refused():
    upload = ("2010:500000.125000000000000,5000000.250000000000000,1300.000000000000000,1.500000000000000", "0")
    instrument, _ = scripted(*[MEASURE[0], upload, ("2009:", "0,0,0,0,0")] * 5)
    with pytest.raises(StationError, match="the instrument holds"):
        instrument.set_station(500000.125, 5000000.25, 1300, 1.5)


def test_a_turn_that_ends_elsewhere_is_repeated():
    instrument, link = scripted(TURN, *COMPENSATOR, *angles(1.6), TURN, *COMPENSATOR, *angles())
    assert instrument.telescope.turn_to(1.0, 1.5).zenith == 1.5
    assert not link.script


def test_a_refused_prism_setting_stops_the_measurement():
    instrument, _ = scripted(("17021:0", "0"), ("17022:", "0,0"), ("2020:2", "0"), ("2021:", "0,2"), ("17008:1", "2"))
    with pytest.raises(Refused, match="BAP_SetPrismType: this prism type is not available"):
        instrument.telescope.measure_prism(MINI)


@pytest.mark.parametrize("code", [0, 1283, 1284])
def test_a_distance_is_cleared_measured_and_read_and_keeps_its_warning(code):
    instrument, link = scripted(*REFLECTORLESS, *MEASURE, *distance(code))
    reading = instrument.telescope.measure_surface()
    assert (reading.distance, reading.warning, link.script) == (61.25, code, [])


@pytest.mark.parametrize("code", [1285, 1288, 1289, 1292])
def test_a_distance_in_an_angles_only_reply_is_not_used(code):
    instrument, _ = scripted(*REFLECTORLESS, *MEASURE, *distance(code), *COMPENSATOR, *angles())
    assert instrument.telescope.measure_surface().distance is None


def test_modes_are_set_again_after_a_silence_that_may_have_been_a_battery_change():
    instrument, link = scripted(*REFLECTORLESS, ("2008:3,1", SILENCE), PING, *REFLECTORLESS, *MEASURE, *distance(0))
    assert instrument.telescope.measure_surface().distance == 61.25
    assert not link.script


def test_the_wavelength_goes_back_as_it_was_read():
    instrument, link = scripted(
        *twice(("2029:", "0,0.000000658,1013.25,12,12")),
        ("2028:0.000000658000000,900.000000000000000,0.000000000000000,0.000000000000000", "0"),
        ("2029:", "0,0.000000658,900,0,0"),
        *twice(("2151:", "0,20.8")),
    )
    instrument.telescope.set_atmosphere(Atmosphere(0, 900, 100))
    assert not link.script


def test_the_thesis_camera_is_read_and_an_image_taken():
    instrument, link = scripted(
        ("1004:0", "0"), *(("23637:0,1", "0"), ("23636:0", "0,1"), ("23638:0,35000", "0"), ("23633:0,0,0,1", "0")),
        *(("23608:0,1", "0"), ("23609:0", "0,1"), ("23626:0,2", "0"), TURN, *COMPENSATOR, *angles()),
        *twice(("23602:1", "0,1307.53,948.408,0.02084844,0.0000022")),
        *twice(("23603:1", "0,0.016082,0.060565,0.0546,-0.002905,0.001223,0.002714")),
        *(('23622:0,"OVC",12', "0"), ("23623:0", "0"), *angles()),
    )  # fmt: skip
    exposure = instrument.cameras.take(Camera.OVERVIEW, lambda: ImageName("OVC", 12), (1.0, 1.5), None)
    camera = exposure.calibration
    assert (exposure.name, link.script) == ("OVC00012.jpg", [])
    assert (camera.focal_px, camera.u0, camera.v0) == pytest.approx((9476.56, 1307.03, 947.908), abs=0.01)


def test_a_download_follows_the_block_count_and_asks_again_for_a_lost_block():
    instrument, link = scripted(
        *ABORTS, ('23313:4,173,"a.jpg",1800', "0,2"), ("23314:1", "0,ffda"), ("23314:2", SILENCE),
        ("23314:2", "0,ffd9"), ("23305:", "0"),
    )  # fmt: skip
    assert instrument.card.download(Camera.TELESCOPE, "a.jpg") == b"\xff\xda\xff\xd9"
    assert not link.script


def test_a_download_with_a_short_block_is_refused():
    once = (*ABORTS, ('23313:4,173,"a.jpg",1800', "0,3"), ("23314:1", "0,ffda"), ("23314:2", "0,ff"))
    instrument, _ = scripted(*once * 5)
    with pytest.raises(StationError, match=r"block 2 of a\.jpg has 1 bytes, and the first 2"):
        instrument.card.download(Camera.TELESCOPE, "a.jpg")


def test_a_file_is_waited_for_while_it_is_absent_empty_or_half_written():
    start, abort = '23313:4,173,"a.jpg",1800', ABORTS[0]
    instrument, link = scripted(
        *ABORTS, (start, "2"), abort, (start, "0,0"), abort, (start, "0,1"), ("23314:1", "0,ffda00"), abort,
        (start, "0,1"), ("23314:1", "0,ffda00ffd9"), abort, (start, "13056"), abort,
    )  # fmt: skip
    assert instrument.card.download(Camera.TELESCOPE, "a.jpg").hex() == "ffda00ffd9"
    with pytest.raises(NoFile, match="SD card"):
        instrument.card.download(Camera.TELESCOPE, "a.jpg", is_new=False)
    assert not link.script


@pytest.mark.parametrize(
    ("script", "files"),
    [
        ([('23306:4,171,""', "2")], None),
        ([('23306:4,171,""', "3081")], None),
        ([('23306:4,171,""', "0"), ("23307:0", "13059"), ABORTS[1]], {}),
        ([('23306:4,171,""', "0"), ("23307:0", """0,0,"a.jpg",5,'0c','00','00','00','01','02','18'"""),
          ("23307:1", '0,1,"b.jpg",3,12,0,0,0,1,2,24'), ABORTS[1]], {"a.jpg": 5, "b.jpg": 3}),
    ],
)  # fmt: skip
def test_a_listing_tells_an_empty_folder_from_one_that_cannot_be_listed(script, files):
    instrument, link = scripted(*ABORTS, *script)
    assert (instrument.card.files(Camera.OVERVIEW), link.script) == (files, [])


def target(mode, prism_type, constant):
    return (
        ("17021:0", "0"), ("17022:", "0,0"), (f"2020:{mode}", "0"), ("2021:", f"0,{mode}"),
        (f"17008:{prism_type}", "0"), ("17009:", f"0,{prism_type}"), *twice(("2023:", f"0,{constant}")),
    )  # fmt: skip


ATR = (("18005:1", "0"), ("18006:", "0,1"))
AIM = "9037:0.039269908169872,0.039269908169872,0"


@pytest.mark.parametrize(
    ("prism", "modes", "expected"),
    [(TAPE, target(1, 2, 0.0344), 61.25), (MINI, target(2, 1, 17.5), 61.25),
     (reflector_named("-3,5 mm"), target(2, 0, 0), 61.2465)],
)  # fmt: skip
def test_a_target_is_measured_in_its_mode_with_its_constant_read_back(prism, modes, expected):
    instrument, link = scripted(*modes, *ATR, (AIM, "8716"), (AIM, "0"), *MEASURE, *distance(0))
    assert (instrument.telescope.measure_prism(prism).distance, link.script) == (pytest.approx(expected), [])


def test_another_constant_than_that_of_the_type_is_refused():
    instrument, _ = scripted(*target(2, 0, -0.0344) * 5)
    with pytest.raises(StationError, match=r"adds -34\.4 mm, and not \+0\.0 mm"):
        instrument.telescope.measure_prism(ROUND)


def test_an_aim_that_never_settles_gives_way_to_the_next_prism():
    instrument, link = scripted(*target(2, 0, 0), *ATR, *[(AIM, "8709")] * 3)
    assert (instrument.telescope.measure_prism(ROUND), link.script) == (None, [])
    assert "does not settle" in instrument.telescope.hindrance


@pytest.mark.parametrize(("code", "warning"), [(1285, 0), (1288, 1288), (1289, 1289), (1283, 1283)])
def test_angles_that_come_with_a_code_are_used(code, warning):
    instrument, _ = scripted(*COMPENSATOR, *twice(("2003:1", f"{code},1,1.5,0.000005,100,0,0,0.000005,100,0")))
    reading = instrument.telescope.angles()
    assert (reading.zenith, reading.warning) == (1.5, warning)


def test_deleting_names_one_file_and_no_date():
    instrument, link = scripted(("""23309:4,171,'00','00','00',"DS1.jpg\"""", "0,1"))
    instrument.card.delete(Camera.OVERVIEW, "DS1.jpg")
    assert not link.script


@pytest.mark.parametrize("name", ["*.jpg", "DS?.jpg", "", "../a.jpg", "DS1"])
def test_no_wildcard_reaches_the_card(name):
    with pytest.raises(StationError, match="nothing was deleted"):
        scripted()[0].card.delete(Camera.OVERVIEW, name)


def test_transaction_ids_wrap_without_reaching_zero():
    instrument, link = scripted(("0:", ["%R1P,0,32767:0\r\n"]), ("0:", ["%R1P,0,1:0\r\n"]))
    instrument._connection._transaction = 32766
    assert [instrument._connection.call(rpc.NULL).code for _ in range(2)] == [0, 0]
    assert not link.script


def test_a_warning_without_values_is_named_and_not_taken_for_a_missed_shot():
    instrument, _ = scripted(*(*REFLECTORLESS, *MEASURE, ("2167:10000,1", "1283")) * 5)
    with pytest.raises(StationError, match="gives no values: not fully corrected"):
        instrument.telescope.measure_surface()


def test_a_distance_beyond_any_reach_is_measured_again():
    instrument, _ = scripted(*REFLECTORLESS, *MEASURE, *distance(0, "61250"), *REFLECTORLESS, *MEASURE, *distance(0))
    assert instrument.telescope.measure_surface().distance == 61.25
