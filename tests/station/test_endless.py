"""An instrument, or whatever answers in its place, that says too much."""

import pytest

from station import card, codec, rpc
from station.card import Camera
from station.connection import MAX_BYTES_PER_CALL, Connection
from station.errors import BadReply, StationError
from tests.spoiling import spoilt
from tests.station.scripted import ScriptedLink, scripted

ABORTS = (("23305:", "0"), ("23308:", "0"))
START_LIST = (*ABORTS, ('23306:4,171,""', "0"))


def entry(index, name, is_last=0):
    return (f"23307:{min(index, 1)}", f'0,{is_last},"{name}",5,12,0,0,0,1,2,24')


@pytest.mark.parametrize("packet", ["7" * 50_000, "noise\r\n" * 7000], ids=["one line", "many lines"])
def test_a_flood_ends_the_call_long_before_its_time_is_up(packet):
    link = ScriptedLink([("0:", [packet] * (2 * MAX_BYTES_PER_CALL // len(packet)))])
    with pytest.raises(BadReply, match="over 1 MB came in"):
        Connection(link, timeout=60).call(rpc.NULL)
    assert link.receive(0)


@pytest.mark.parametrize("name", ["a.jpg", ""])
def test_a_listing_that_repeats_itself_is_given_up_at_once(name):
    instrument, link = scripted(*(*START_LIST, entry(0, name), entry(1, "b.jpg"), entry(2, name), ABORTS[1]) * 5)
    assert (instrument.card.files(Camera.OVERVIEW), link.script) == (None, [])


def test_a_listing_of_ever_new_names_ends_at_the_limit(monkeypatch):
    monkeypatch.setattr(card, "MAX_FILES", 3)
    instrument, link = scripted(*START_LIST, *(entry(index, f"{index}.jpg") for index in range(3)), ABORTS[1])
    assert (instrument.card.files(Camera.OVERVIEW), link.script) == (None, [])


@pytest.mark.parametrize(
    ("block", "tries", "cause"),
    [('""', 5, "has 0 bytes"), ("ff" * 1800, 1, "which no image has")],
    ids=["empty", "full"],
)
def test_a_download_of_endless_blocks_stops(block, tries, cause):
    once = (*ABORTS, ('23313:4,171,"a.jpg",1800', "0,999999999"), ("23314:1", f"0,{block}"))
    instrument, link = scripted(*once * tries)
    with pytest.raises(StationError, match=cause):
        instrument.card.download(Camera.OVERVIEW, "a.jpg")
    assert not link.script


@pytest.mark.parametrize("field", ['"\\' * 30_000, "1" * 60_000 + "x"], ids=["quotes", "digits"])
def test_the_longest_fields_are_refused_without_backtracking(field):
    with pytest.raises(BadReply, match="not a number"):
        rpc.GET_PPM.decode(codec.decode_reply(b"%R1P,0,1:0," + field.encode()).fields)


@pytest.mark.parametrize(
    ("procedure", "values"), [(rpc.LIST, rb'1,"a\"\x41.jpg",3,12,0,0,0,1,2,24'), (rpc.DOWNLOAD, b"'ffd8ff',3")]
)
def test_spoilt_replies_give_all_their_values_or_a_bad_reply(procedure, values):
    for seed in range(500):
        reply = codec.decode_reply(spoilt(b"%R1P,0,11:0," + values, seed))
        try:
            assert reply is None or len(procedure.decode(reply.fields)) == len(procedure.returns)
        except BadReply:
            continue
