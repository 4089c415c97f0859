import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from station import codec, rpc
from station.checksum import crc16
from station.errors import BadReply

latin_text = st.text(st.characters(max_codepoint=255))


@pytest.mark.parametrize(
    ("line", "procedure", "values"),
    [
        (rb'%R1P,0,0:0,"TS16 A 1\" R500"', rpc.GET_NAME, ('TS16 A 1" R500',)),
        (b"%R1P,0,0:0,4,11,489", rpc.GET_FIRMWARE, (4, 11, 489)),
        (b"%R1P,0,0:0,2024,'03','13','05','16','0e'", rpc.Rpc(5008, "clock", "iiiiii"), (2024, 3, 19, 5, 22, 14)),
        (b"%R1P,0,0:0,1.4878,1.9127,-1.0183,0", rpc.GET_STATION, (1.4878, 1.9127, -1.0183, 0.0)),
        (b"%R1P,0,0:0", rpc.TURN, ()),
        (
            b"%R1P,0,0:0,1.069995191213058,1.000012316348839",
            rpc.Rpc(2107, "angles", "dd"),
            (1.069995191213058, 1.000012316348839),
        ),
        (
            b"%R1P,0,0:0,3.235880297852099,2.869479796171803,0.261194858393121",
            rpc.Rpc(2116, "coordinates", "ddd"),
            (3.235880297852099, 2.869479796171803, 0.261194858393121),
        ),
        (
            b"R1P,0,0:0,4.913837499905999,4.844871857781991,13.593880965615844",
            rpc.Rpc(2108, "measurement", "ddd"),
            (4.913837499905999, 4.844871857781991, 13.593880965615844),
        ),
    ],
)
def test_replies_captured_from_real_instruments(line, procedure, values):
    reply = codec.decode_reply(line)
    assert (reply.comm_code, reply.transaction, reply.code) == (0, 0, 0)
    assert procedure.decode(reply.fields) == values


def test_captured_error_code_keeps_its_values():
    reply = codec.decode_reply(
        b"%R1P,0,0:1285,4.171101398787006,-3.298025825649888,-0.294882080940466,95182,"
        b"4.171097966262274,-3.298030166851005,-0.294924192611223,98360"
    )
    assert (reply.code, len(reply.fields)) == (1285, 8)


def test_captured_success_without_values_is_refused():
    with pytest.raises(BadReply, match="0 values instead of 8"):
        rpc.GET_MEASUREMENT.decode(codec.decode_reply(b"%R1P,0,0:0").fields)


def test_published_checksums():
    assert codec.encode_request(0, 11, checksum=True) == b"%R1Q,0,11,28925:"
    assert codec.decode_reply(b"%R1P,0,11,22896:0").checksum_ok is True
    assert codec.decode_reply(b"%R1P,0,11,22896:2").checksum_ok is False
    assert crc16(b"123456789") == 0xBB3D


@given(st.binary(max_size=40), st.sampled_from([1, 52, 103, 200]))
def test_checksum_equals_the_bitwise_definition(data, repeats):
    expected = 0
    for byte in data * repeats:
        expected ^= byte
        for _ in range(8):
            expected = expected >> 1 ^ 0xA001 * (expected & 1)
    assert crc16(data * repeats) == expected


def test_arguments_are_spelt_as_the_manual_says():
    request = codec.encode_request(2028, 7, (6.58e-7, True, codec.Byte(47), 'a"%~\\\xe9'))
    assert request == rb"""%R1Q,2028,7:0.000000658000000,1,'2f',"a\"\%\~\\\xe9""" + b'"'


@pytest.mark.parametrize(("transaction", "argument"), [(32768, 0), (-1, 0), (1, float("nan"))])
def test_what_an_instrument_would_misread_is_not_sent(transaction, argument):
    with pytest.raises(ValueError):
        codec.encode_request(0, transaction, (argument,))


@given(st.lists(latin_text | st.integers(-(2**31), 2**31) | st.floats(-1e7, 1e7), min_size=1))
def test_values_survive_the_round_trip(values):
    line = "%R1P,0,5:0," + ",".join(map(codec.encode_argument, values))
    procedure = rpc.Rpc(0, "any", "".join({str: "s", int: "i", float: "d"}[type(value)] for value in values))
    decoded = procedure.decode(codec.decode_reply(line.encode()).fields)
    assert list(decoded) == [pytest.approx(v, abs=1e-15) if isinstance(v, float) else v for v in values]


@given(st.binary(max_size=60), st.sampled_from([b"", b"%R1P,0,1:0,", b'%R1P,0,1,5:0,"']))
def test_noise_gives_values_of_the_right_type_or_a_bad_reply(noise, start):
    reply = codec.decode_reply(start + noise)
    for letter, kind in (("i", int), ("d", float), ("s", str), ("B", bytes)):
        with contextlib.suppress(BadReply):
            assert reply is None or isinstance(rpc.Rpc(0, "any", letter).decode(reply.fields)[0], kind)


@given(st.data())
def test_no_single_wrong_byte_passes_the_checksum(data):
    body = b":0,1.069995191213058,1.000012316348839"
    line = bytearray(b"%%R1P,0,11,%d%b" % (crc16(b"%R1P,0,11" + body), body))
    index = data.draw(st.integers(1, len(line) - 1))
    line[index] ^= data.draw(st.integers(1, 255))
    reply = codec.decode_reply(bytes(line))
    assert reply is None or not reply.checksum_ok


@given(st.lists(st.from_regex(rb"[!-~]{1,20}", fullmatch=True)), st.integers(1, 30))
def test_lines_do_not_depend_on_how_the_bytes_arrive(lines, packet):
    stream, splitter = b"".join(line + b"\r\n" for line in lines), codec.LineSplitter()
    assert [line for at in range(0, len(stream), packet) for line in splitter.feed(stream[at : at + packet])] == lines


def test_endless_noise_is_not_hoarded():
    splitter = codec.LineSplitter()
    assert splitter.feed(b"x" * (codec.MAX_LINE_BYTES + 1))
    assert splitter.flush() == b""


@pytest.mark.parametrize("fields", [["ffd8"], ['"FFD8"'], ["'ffd8'", "2"], ["'ffd8'", "4"], ["'ffd80000'", "2"]])
def test_every_reported_form_of_a_file_block(fields):
    assert codec.decode_block(fields) == b"\xff\xd8"


@pytest.mark.parametrize("field", ["nan", "inf", "1e999", "1_0", " 1", ""])
def test_only_finite_plain_numbers_are_doubles(field):
    with pytest.raises(BadReply):
        codec.decode_double(field)
