"""A tiny feed of our own, written with changes."""

from datetime import date

import pytest

from headshunt.formats.gtfs import Choices, read_gtfs
from headshunt_client.errors import InvalidInput

DAY = date(2026, 3, 2)
FILES = {
    "agency": "agency_name,agency_timezone\nŁódź Rail,Europe/Warsaw\n",
    "stops": (
        "stop_id,stop_name,parent_station,platform_code,stop_lat,stop_lon\n"
        "A,Alpha,,,52.0,20.0\nA1,Alpha 1,A,1,52.0,20.0\n"
        "B,Beta,,,52.1,20.0\nB1,Beta 1,B,1,52.1,20.0\n007,Halt,,,52.05,20.0\n"
    ),
    "routes": "route_id,route_short_name,route_type\nr,R1,2\ns,S1,109\nb,Bus,3\n",
    "calendar": (
        "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
        "daily,1,1,1,1,1,0,1,20260101,20261231\n"
    ),
    "trips": (
        "route_id,service_id,trip_id,direction_id\n"
        "r,daily,out,0\nr,daily,back,1\ns,daily,night,0\nb,daily,bus,0\n"
    ),
    "stop_times": (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        "out,6:30:00,6:31:00,B1,10\nout,,,007,9\nout,5:58:00,6:00:00,A1,1\n"
        "back,06:40:00,06:40:00,B1,1\nback,07:10:00,07:10:00,A1,2\n"
        "night,23:50:00,23:50:00,A1,1\nnight,25:10:00,25:10:00,007,2\n"
        "bus,08:00:00,08:00:00,A1,1\nbus,09:00:00,09:00:00,B1,2\n"
    ),
}


def write(folder, suffix, files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        if text is not None:
            data = text if isinstance(text, bytes) else text.encode()
            (folder / f"{name}.{suffix}").write_bytes(data)
    return folder


def feed(tmp_path, **changes):
    return write(tmp_path / "feed", "txt", FILES | changes)


def imported(path, day=DAY, **choices):
    return read_gtfs(path, day, Choices(**choices)).request


def refusal(path, day=DAY, **choices):
    with pytest.raises(InvalidInput) as raised:
        imported(path, day, **choices)
    return "\n".join(f"{fault.place}: {fault.message}" for fault in raised.value.faults)
