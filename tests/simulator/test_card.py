from simulator import FOREIGN_FILES

NAME = '"Tunnel00042.jpg"'
NO_DATE = ("'00'", "'00'", "'00'")


def listing(client, file_type, path='""', device=4):
    client.ok(23306, device, file_type, path)
    entries = [client.ok(23307, 0)]
    while entries[-1][0] == "0":
        entries.append(client.ok(23307, 1))
    client.ok(23308)
    return [entry[1] for entry in entries]


def test_listing_by_type_and_by_path(client):
    assert listing(client, 170) == list(FOREIGN_FILES)
    assert listing(client, 173) == listing(client, 200, '"Data/Geocom/Images/Telescope"') == ["Tunnel00042.jpg"]
    assert client.code(23306, 4, 200, '""') == 2
    client.ok(23306, 4, 172, '""')
    assert client.code(23307, 0) == 13059


def test_one_transfer_at_a_time(client):
    assert client.code(23314, 1) == client.code(23307, 0) == 13060
    client.ok(23313, 4, 173, NAME, 1800)
    assert client.simulator.transfer_open
    assert client.code(23313, 4, 173, NAME, 1800) == client.code(23306, 4, 173, '""') == 26
    client.ok(23314, 0)
    assert not client.simulator.transfer_open


def test_blocks_come_in_order(client):
    assert client.code(23303, 4, 173, NAME, 451) == 13059
    assert client.code(23303, 4, 171, NAME, 450) == 13056
    count = int(client.ok(23303, 4, 173, NAME, 450)[0])
    assert client.code(23304, 2) == 13059
    blocks = [client.ok(23304, number + 1)[0] for number in range(count)]
    assert len(blocks[0]) == 450
    assert bytes.fromhex("".join(blocks)) == client.simulator.card["Tunnel00042.jpg"]
    assert client.ok(23304, count) == [blocks[-1]]
    assert client.code(23304, count + 1) == 13059
    assert client.simulator.transfer_open


def test_deleting_by_date_and_by_wildcard(client):
    assert client.ok(23309, 4, 171, *NO_DATE, '"nothing.jpg"') == ["0"]
    assert client.ok(23309, 4, 170, "'01'", "'01'", "'14'", '"*"') == ["0"]
    assert client.ok(23309, 4, 171, *NO_DATE, '"*.jp?"') == ["2"]
    assert list(client.simulator.card) == ["Tunnel00042.jpg"]
