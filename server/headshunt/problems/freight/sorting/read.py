"""Reads and validates a sorting request."""

from headshunt.problems.freight.sorting.problem import UNLIMITED, Car, Method, Sorting, Track, Train
from headshunt.problems.reading import Reader
from headshunt_client.v1.car_sorting_pb2 import SortingProblem

MAX_CARS = 50_000
MAX_TRACKS = 2_000
MAX_TRAIN_CARS = 1_000
MAX_ROLLS = 2_000_000

_METHODS: dict[int, Method] = {
    SortingProblem.METHOD_BY_BLOCK: Method.BY_BLOCK,
    SortingProblem.METHOD_BY_TRAIN: Method.BY_TRAIN,
    SortingProblem.METHOD_TRIANGULAR: Method.TRIANGULAR,
    SortingProblem.METHOD_GEOMETRIC: Method.GEOMETRIC,
}


def read(message: SortingProblem, reader: Reader) -> Sorting:
    reader.limit("cars", len(message.cars), MAX_CARS, "cars")
    reader.limit("tracks", len(message.tracks), MAX_TRACKS, "tracks")
    reader.limit("trains", len(message.trains), MAX_TRACKS, "trains")
    if not message.tracks:
        reader.fault("tracks", "needs at least one track")
    track_ids = reader.ids("tracks", message.tracks)
    tracks = tuple(
        Track(track.id, at.length(track, "length_metres", UNLIMITED))
        for track, at in reader.each("tracks", message.tracks)
    )
    train_ids = reader.ids("trains", message.trains)
    reader.ids("cars", message.cars)
    default = None if any(track.length < UNLIMITED for track in tracks) else 0
    cars: list[Car] = []
    aboard: dict[str, list[int]] = {}
    for car, at in reader.each("cars", message.cars):
        at.refers("train_id", car.train_id, train_ids, "train")
        aboard.setdefault(car.train_id, []).append(len(cars))
        length = at.length(car, "length_metres", default)
        cars.append(Car(car.id, train_ids.get(car.train_id, 0), car.block, length))
    trains = _trains(message, reader, track_ids, aboard)
    rolls = sum(len(t.cars) * len({cars[c].block for c in t.cars}) for t in trains)
    reader.limit("cars", rolls, MAX_ROLLS, "pairs of a car and a block of its train")
    method = _METHODS.get(reader.choice(message, "method"), Method.OPTIMAL)
    return Sorting(tracks, trains, tuple(cars), method)


def _trains(
    message: SortingProblem, reader: Reader, track_ids: dict[str, int], aboard: dict[str, list[int]]
) -> tuple[Train, ...]:
    trains = []
    taken: dict[str, str] = {}
    for train, at in reader.each("trains", message.trains):
        cars = tuple(aboard.get(train.id, ()))
        at.limit("", len(cars), MAX_TRAIN_CARS, "cars in one train")
        if not cars:
            at.fault("", f"no car is for {train.id!r}")
        if train.track_id and at.refers("track_id", train.track_id, track_ids, "track"):
            if train.track_id in taken:
                at.fault("track_id", f"{taken[train.track_id]!r} is formed there too")
            taken[train.track_id] = train.id
        trains.append(Train(train.id, track_ids.get(train.track_id), cars))
    return tuple(trains)
