import re

import pytest
from geocompy.communication import crc16_bytewise
from hypothesis import given
from hypothesis import strategies as st

from simulator import geocom
from simulator.geocom import crc16, format_reply, format_value, quoted_byte
from tests.simulator.client import Client


def test_published_checksums():
    assert crc16(b"%R1P,0,11:0") == 22896
    assert crc16(b"%R1Q,0,11:") == 28925


@given(st.text(st.characters(max_codepoint=127)))
def test_checksum_agrees_with_geocompy(text):
    assert crc16(text.encode()) == crc16_bytewise(text)


@pytest.mark.parametrize(
    ("values", "captured"),
    [
        (['TS16 A 1" R500'], r'%R1P,0,0:0,"TS16 A 1\" R500"'),
        ([4, 11, 489], "%R1P,0,0:0,4,11,489"),
        ([2024, *map(quoted_byte, (3, 19, 5, 22, 14))], "%R1P,0,0:0,2024,'03','13','05','16','0e'"),
        ([1.4878, 1.9127, -1.0183, 0.0], "%R1P,0,0:0,1.4878,1.9127,-1.0183,0"),
        ([1.069995191213058, 1.000012316348839], "%R1P,0,0:0,1.069995191213058,1.000012316348839"),
        ([4.913837499905999, 13.593880965615844], "%R1P,0,0:0,4.913837499905999,13.593880965615844"),
    ],
)
def test_captured_replies_are_reproduced(values, captured):
    assert format_reply(0, 0, map(format_value, values)).decode() == captured


@given(st.lists(st.text(st.characters(max_codepoint=255)), min_size=1))
def test_strings_survive_escaping_and_splitting(texts):
    assert [geocom.string(field) for field in geocom.split_fields(",".join(map(format_value, texts)))] == texts


@pytest.mark.parametrize(
    ("request_line", "reply"),
    [
        ("%R1Q,0:", "%R1P,0,0:0"),
        ("%R1Q,0,32767:", "%R1P,0,32767:0"),
        ("%R1Q,0,32768:", "%R1P,0,-32768:0"),
        ("%R1Q,0,-1:", ""),
        ("%R1Q,0,11,28925:", "%R1P,0,11,22896:0"),
        ("%R1Q,2009:", "%R1P,0,0:0,0,0,0,0"),
        ("%R1Q,9027:1,1", "%R1P,0,0:0"),
        ("%R1Q,5035,2:", "%R1P,0,2:0,910,3596"),
        ("%R1Q,107,2:0xf", "%R1P,0,2:0"),
        ("%R1Q,107,2:16", "%R1P,0,2:2"),
        ("%R1Q,2108,2:9999999999,1", "%R1P,3080,2:0"),
        ("%R1Q,2019,2:", "%R1P,3081,2:0"),
        ("%R1Q,2012,2:", "%R1P,3080,2:0"),
        ("%R1Q,2012,2:1,2", "%R1P,3080,2:0"),
        ("%R1Q,2012,2: 1.5", "%R1P,3080,2:0"),
        ("%R1Q,2012,2:1e-3", "%R1P,3080,2:0"),
        ("%R1Q,2012,2:nan", "%R1P,3080,2:0"),
        ('%R1Q,23622,2:0,"100%",1', "%R1P,3080,2:0"),
        ("%R1Q,oops", "%R1P,3080,0:0"),
        ("hello", ""),
        ("c", "?"),
    ],
)
def test_framing(client, request_line, reply):
    assert client.send(request_line) == (reply and reply + "\r\n")


def test_a_request_with_a_bad_checksum_is_not_carried_out(client):
    assert client.send("%R1Q,1004,3,1:1").startswith("%R1P,3101,3,")
    assert not client.simulator.laser_on


def test_date_has_the_captured_form(client):
    assert re.fullmatch(r"%R1P,0,0:0,20\d\d(,'[0-9a-f]{2}'){5}\r\n", client.send("%R1Q,5008:"))


def test_precision_limits_the_decimals(client):
    client.ok(2010, 5_432_109.87654, 100.0, -0.0001, 1.5)
    assert client.numbers(2009)[0] == 5_432_109.87654
    client.ok(107, 2)
    assert client.ok(2009) == ["5432109.88", "100", "0", "1.5"]


def test_switched_off_until_switched_on(client):
    client.ok(1004, 1)
    client.ok(112, 0)
    assert client.code(5003) == 3109
    client.ok(111, 1)
    assert client.code(5003) == 0
    assert not client.simulator.laser_on


_FIELDS = st.sampled_from(["0", "1", "4", "-1", "171", "0.0", "3.14159", "2147483647", '"a*"', '"', "'0f'", ""])


@given(st.lists(st.lists(_FIELDS, max_size=6), max_size=3))
def test_every_call_answers_whatever_its_arguments(argument_lists):
    client = Client(no_card=True, external_power=True)
    for arguments in argument_lists:
        for rpc in set(client.simulator._instrument._calls) - {112}:
            reply = client.send(f"%R1Q,{rpc},5:{','.join(arguments)}")
            assert re.fullmatch(r"%R1P,\d+,5:\d+(,.*)?\r\n", reply)
            assert "nan" not in reply
