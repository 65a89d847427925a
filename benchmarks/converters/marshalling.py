"""Reads an INFORMS RAS 2024 flat yard file as one train to marshal.

The wagons are joined in the order of their tracks' numbers. The rest of the file describes the
shunter's problem, which has no bearing on the fewest tracks.
"""

import json
from pathlib import Path
from typing import Any

from headshunt.formats.files import Faults, read_text, refuse
from headshunt_client.v1.solve_pb2 import SolveRequest


def convert(path: Path) -> SolveRequest:
    document = _parse(path)
    tracks = document.get("track_occupancies") if isinstance(document, dict) else None
    if not isinstance(tracks, dict) or not tracks:
        refuse(f"{path}: track_occupancies", "must give the wagons on each track, by its number")
    faults = Faults()
    wagons: dict[int, list[int]] = {}
    for track, blocks in tracks.items():
        place = f"{path}: track_occupancies[{track[:20]!r}]"
        if not (track.isdecimal() and len(track) < 10) or int(track) in wagons:
            faults.add(place, "must be named by a track number of its own")
        elif not isinstance(blocks, list):
            faults.add(place, "must be a list of block numbers")
        else:
            wagons[int(track)] = []
            for index, block in enumerate(blocks):
                if type(block) in (int, float) and block % 1 == 0:
                    wagons[int(track)].append(int(block))
                else:
                    faults.add(f"{place}[{index}]", f"must be a block number, not {block!r:.40}")
    faults.finish()
    request = SolveRequest(name=path.stem)
    request.marshalling.SetInParent()
    for track, blocks in sorted(wagons.items()):
        for position, block in enumerate(blocks, 1):
            request.marshalling.cars.add(id=f"{track}-{position}", destination=str(block))
    return request


def _parse(path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for name, value in pairs:
            if name in fields:
                refuse(path, f"gives {name!r} twice")
            fields[name] = value
        return fields

    try:
        return json.loads(read_text(path), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        refuse(f"{path}, line {error.lineno}", f"is not JSON: {error.msg}")
    except (RecursionError, ValueError):
        refuse(path, "is nested too deeply, or has a number that is too long")
