"""Reads and validates a freight yard request."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from google.protobuf.message import Message

from headshunt.problems.freight.yard.problem import (
    Car,
    End,
    Inbound,
    Kind,
    Outbound,
    Prices,
    Resource,
    Strategy,
    Track,
    Yard,
)
from headshunt.problems.reading import FOREVER, Reader
from headshunt.problems.verdict import metres
from headshunt_client.v1 import freight_yard_pb2 as pb

MAX_CARS = 200_000
MAX_TRAINS = 5_000
MAX_TRACKS = 2_000
MAX_RESOURCES = 500
MAX_PULL_BACKS = 2_000
MAX_CHOICES = 20_000_000
MAX_DAYS = 62
MAX_PRICE = 10**6
MAX_PRIORITY = 1_000
_UNLIMITED = 10**15

_KINDS: dict[int, Kind] = {
    pb.FreightTrack.KIND_RECEIVING: Kind.RECEIVING,
    pb.FreightTrack.KIND_FORMATION: Kind.FORMATION,
    pb.FreightTrack.KIND_MIXING: Kind.MIXING,
    pb.FreightTrack.KIND_DEPARTURE: Kind.DEPARTURE,
}
_ENDS: dict[int, frozenset[End]] = {
    pb.FREIGHT_YARD_END_UNSPECIFIED: frozenset(End),
    pb.FREIGHT_YARD_END_BOTH: frozenset(End),
    pb.FREIGHT_YARD_END_HUMP: frozenset({End.HUMP}),
    pb.FREIGHT_YARD_END_DEPARTURE: frozenset({End.DEPARTURE}),
}
_STRATEGIES: dict[int, Strategy] = {
    pb.FreightYardProblem.STRATEGY_UNSPECIFIED: Strategy.AUTO,
    pb.FreightYardProblem.STRATEGY_AUTO: Strategy.AUTO,
    pb.FreightYardProblem.STRATEGY_SEARCH: Strategy.SEARCH,
    pb.FreightYardProblem.STRATEGY_FIRST_COME_FIRST_SERVED: Strategy.FIRST_COME,
    pb.FreightYardProblem.STRATEGY_EXACT: Strategy.EXACT,
    pb.FreightYardProblem.STRATEGY_TRAIN_PAIRS: Strategy.TRAIN_PAIRS,
}


def read(message: pb.FreightYardProblem, reader: Reader) -> Yard:
    _refuse_huge(message, reader)
    yard = _Request(message, reader).yard()
    _check_start(yard, reader)
    if yard.strategy is Strategy.TRAIN_PAIRS:
        _check_all_fixed(yard, reader)
    return yard


def _refuse_huge(message: pb.FreightYardProblem, reader: Reader) -> None:
    for name, most in (
        ("cars", MAX_CARS),
        ("inbound_trains", MAX_TRAINS),
        ("outbound_trains", MAX_TRAINS),
        ("tracks", MAX_TRACKS),
        ("locomotives", MAX_RESOURCES),
        ("crews", MAX_RESOURCES),
        ("fixed_pull_backs", MAX_PULL_BACKS),
    ):
        reader.limit(name, len(getattr(message, name)), most, name.replace("_", " "))
    busiest = max(Counter(t.destination for t in message.outbound_trains).values(), default=0)
    choices = len(message.cars) * max(busiest, len(message.fixed_pull_backs))
    reader.limit("cars", choices, MAX_CHOICES, "pairs of a car and a train or pull-back")


class _Request:
    def __init__(self, message: pb.FreightYardProblem, reader: Reader) -> None:
        self.message, self.reader = message, reader
        self.start, self.end = self._horizon()
        self.track_ids = reader.ids("tracks", message.tracks)
        trains: set[str] = set()
        self.inbound_ids = reader.ids("inbound_trains", message.inbound_trains, trains)
        self.outbound_ids = reader.ids("outbound_trains", message.outbound_trains, trains)
        reader.ids("cars", message.cars)
        self.tracks = self._tracks()
        self.has = Counter(track.kind for track in self.tracks)

    def yard(self) -> Yard:
        message, reader = self.message, self.reader
        durations, at = message.durations, reader.at("durations")
        inbound = [self._inbound(*p) for p in reader.each("inbound_trains", message.inbound_trains)]
        outbound = [
            self._outbound(*p) for p in reader.each("outbound_trains", message.outbound_trains)
        ]
        cars = [self._car(*p, inbound, outbound) for p in reader.each("cars", message.cars)]
        for car in cars:
            made_up = car.track is not None and self.tracks[car.track].kind is Kind.DEPARTURE
            if made_up and car.booked is not None:
                outbound[car.booked] = replace(outbound[car.booked], track=car.track)
        pulling_back = at.duration(durations, "pull_back", 1200, least=1)
        most = reader.count(message, "max_pull_backs")
        return Yard(
            start=self.start,
            end=self.end,
            tracks=self.tracks,
            humps=self._humps(),
            flat=any(hump.kind == pb.FreightHump.KIND_FLAT_LEAD for hump in message.humps),
            locomotives=self._staff("locomotives", message.locomotives),
            crews=self._staff("crews", message.crews),
            inbound=self._loaded(inbound, cars),
            outbound=tuple(outbound),
            cars=tuple(cars),
            pulling_back=pulling_back,
            pulling_out=at.duration(durations, "pull_out", 900, least=1),
            inspecting_out=at.duration(durations, "outbound_inspection", 0),
            prices=self._prices(),
            fixed_pull_backs=self._pull_backs(most),
            max_pull_backs=most if message.HasField("max_pull_backs") else None,
            keep_connections=(
                reader.choice(message, "connections") == message.CONNECTIONS_MUST_BE_KEPT
            ),
            strategy=_STRATEGIES[reader.choice(message, "strategy")],
        )

    def _horizon(self) -> tuple[int, int]:
        at, before = self.reader.at("horizon"), len(self.reader.faults)
        start, end = at.time(self.message.horizon, "start"), at.time(self.message.horizon, "end")
        if len(self.reader.faults) > before:
            return -FOREVER, FOREVER
        if end <= start:
            at.fault("end", "must be after the start")
            return -FOREVER, FOREVER
        at.limit("end", -((start - end) // 86_400), MAX_DAYS, "days")
        return start, end

    def _tracks(self) -> tuple[Track, ...]:
        message, reader = self.message, self.reader
        usual = reader.at("costs").number(message.costs, "track", most=MAX_PRICE)
        tracks = []
        for track, at in reader.each("tracks", message.tracks):
            if not track.kind:
                at.fault("kind", "is required")
            kind = _KINDS.get(at.choice(track, "kind"), Kind.FORMATION)
            cost = at.number(track, "use_cost", usual, most=MAX_PRICE)
            tracks.append(Track(track.id, kind, at.length(track, "length_metres"), cost))
        kinds = {track.kind for track in tracks}
        if Kind.FORMATION not in kinds:
            reader.fault("tracks", "needs at least one formation track")
        if message.inbound_trains and Kind.RECEIVING not in kinds:
            reader.fault("tracks", "needs a receiving track for the inbound trains")
        return tuple(tracks)

    def _humps(self) -> tuple[Resource, ...]:
        humps, reader = self.message.humps, self.reader
        reader.ids("humps", humps)
        if not 1 <= len(humps) <= 2:
            reader.fault("humps", f"needs one or two humps or a lead, but has {len(humps)}")
        found = []
        for hump, at in reader.each("humps", humps):
            if at.choice(hump, "kind") == hump.KIND_FLAT_LEAD and len(humps) > 1:
                at.fault("kind", "a flat yard has its one lead and no hump")
            windows = at.windows("available", hump.available)
            found.append(Resource(hump.id, frozenset(End), windows or ((-FOREVER, FOREVER),)))
        return tuple(found)

    def _staff(
        self, name: str, items: Sequence[pb.FreightLocomotive | pb.FreightCrew]
    ) -> tuple[Resource, ...]:
        self.reader.ids(name, items)
        return tuple(
            Resource(
                item.id,
                _ENDS[at.choice(item, "works_at")],
                at.windows("available", item.available) or ((-FOREVER, FOREVER),),
            )
            for item, at in self.reader.each(name, items)
        )

    def _prices(self) -> Prices:
        def price(name: str, default: float) -> float:
            return self.reader.at("costs").number(self.message.costs, name, default, most=MAX_PRICE)

        return Prices(
            delay_per_minute=price("outbound_delay_per_minute", 10),
            dwell_per_hour=price("car_dwell_per_hour", 1),
            missed_connection=price("missed_connection", 50),
            extra_roll_in=price("extra_roll_in", 1),
            pull_back=price("pull_back", 10),
            hold_per_minute=price("inbound_hold_per_minute", 1),
        )

    def _pull_backs(self, most: int) -> tuple[int, ...]:
        fixed, reader = self.message.fixed_pull_backs, self.reader
        if fixed and not self.has[Kind.MIXING]:
            reader.fault("fixed_pull_backs", "the yard has no mixing track to pull back")
        if self.message.HasField("max_pull_backs") and most < len(fixed):
            reader.fault("max_pull_backs", f"is {most}, but {len(fixed)} pull-backs are fixed")
        each = reader.each("fixed_pull_backs", fixed)
        return tuple(sorted(self._within(item, "time", at) for item, at in each))

    def _within(self, message: Message, name: str, at: Reader) -> int:
        before = len(at.faults)
        time = at.time(message, name)
        if len(at.faults) == before and not self.start <= time < self.end:
            at.fault(name, "lies outside the horizon")
        return time

    def _track(self, track_id: str, at: Reader, *kinds: Kind) -> int | None:
        if not track_id or not at.refers("track_id", track_id, self.track_ids, "track"):
            return None
        kind = self.tracks[self.track_ids[track_id]].kind
        if kind not in kinds:
            wanted = " or ".join(k.value for k in kinds)
            at.fault("track_id", f"{track_id!r} is a {kind.value} track, not a {wanted} track")
            return None
        return self.track_ids[track_id]

    def _inbound(self, train: pb.FreightInboundTrain, at: Reader) -> Inbound:
        arrival = at.time(train, "arrival_time")
        if train.inspected and not train.track_id:
            at.fault("inspected", "needs a track_id: a train is inspected on its receiving track")
        if train.track_id and arrival > self.start > -FOREVER:
            at.fault("track_id", "is set, but the train arrives after the horizon starts")
        fixed = self._within(train, "roll_in_time", at) if train.HasField("roll_in_time") else None
        track = self._track(train.track_id, at, Kind.RECEIVING)
        return Inbound(train.id, arrival, fixed, track, train.inspected, (), 0, 0, 0)

    def _loaded(self, trains: list[Inbound], cars: list[Car]) -> tuple[Inbound, ...]:
        """The inbound trains with their cars, and the times that follow from them."""
        durations, at = self.message.durations, self.reader.at("durations")
        inspect = at.duration(durations, "inbound_inspection", 0)
        inspect_each = at.duration(durations, "inbound_inspection_per_car", 0)
        roll = at.duration(durations, "roll_in", 300, least=1)
        roll_each = at.duration(durations, "roll_in_per_car", 15)
        aboard: list[list[int]] = [[] for _ in trains]
        for index, car in enumerate(cars):
            if car.inbound is not None:
                aboard[car.inbound].append(index)
        for index, train in enumerate(trains):
            if not aboard[index] and self.inbound_ids.get(train.id) == index:
                self.reader.fault(f"inbound_trains[{index}]", f"no car is on {train.id!r}")
        return tuple(
            replace(
                train,
                cars=tuple(own),
                length=sum(cars[c].length for c in own),
                inspecting=0 if train.inspected else inspect + inspect_each * len(own),
                rolling=roll + roll_each * len(own),
            )
            for train, own in zip(trains, aboard, strict=True)
        )

    def _outbound(self, train: pb.FreightOutboundTrain, at: Reader) -> Outbound:
        if not train.destination:
            at.fault("destination", "is required")
        due = at.time(train, "departure_time")
        fixed = None
        if train.HasField("pull_out_time"):
            fixed = self._within(train, "pull_out_time", at)
            if not self.has[Kind.DEPARTURE]:
                at.fault("pull_out_time", "the yard has no departure track to pull out to")
            elif due > self.end:
                at.fault("pull_out_time", "is set, but the train is due after the horizon")
        latest = min(self.end, due + at.duration(train, "max_delay", FOREVER))
        limit = at.length(train, "max_length_metres", _UNLIMITED)
        return Outbound(
            train.id, train.destination, due, latest, limit, fixed, due <= self.end, None
        )

    def _car(
        self, car: pb.FreightCar, at: Reader, inbound: list[Inbound], outbound: list[Outbound]
    ) -> Car:
        if bool(car.inbound_train_id) == bool(car.track_id):
            at.fault("inbound_train_id", "set either this or track_id, to say where the car is")
        if car.inbound_train_id:
            at.refers("inbound_train_id", car.inbound_train_id, self.inbound_ids, "inbound train")
        if car.booked_train_id:
            at.refers("booked_train_id", car.booked_train_id, self.outbound_ids, "outbound train")
        elif not car.destination:
            at.fault("destination", "is required for a car that has no booked train")
        train = self.inbound_ids.get(car.inbound_train_id)
        booked = self.outbound_ids.get(car.booked_train_id)
        destination = car.destination if booked is None else outbound[booked].destination
        if car.destination not in ("", destination):
            at.fault("destination", f"differs from {destination!r}, where its booked train goes")
        track = self._track(car.track_id, at, Kind.FORMATION, Kind.MIXING, Kind.DEPARTURE)
        arrival = self.start if train is None else inbound[train].arrival
        return Car(
            id=car.id,
            inbound=train,
            track=track,
            length=at.length(car, "length_metres"),
            destination=destination,
            booked=booked,
            priority=at.number(car, "priority", 1, most=MAX_PRIORITY),
            empty_type=car.empty_type,
            since=min(max(arrival, self.start), self.end),
        )


def _check_start(yard: Yard, reader: Reader) -> None:
    """What stands in the yard at the start must itself keep the rules."""
    filled: Counter[int] = Counter()
    for train in yard.inbound:
        if train.track is not None:
            filled[train.track] += train.length
    for track, cars in yard.standing.items():
        filled[track] += sum(yard.cars[c].length for c in cars)
        if yard.tracks[track].kind is Kind.FORMATION:
            _check_gathered(yard, cars, reader)
        elif yard.tracks[track].kind is Kind.DEPARTURE:
            _check_made_up(yard, cars, reader)
    for track, length in filled.items():
        if length > yard.tracks[track].length > 1:
            over = f"is less than the {metres(length)} of cars that stand there at the start"
            reader.fault(f"tracks[{track}].length_metres", over)


def _check_gathered(yard: Yard, cars: tuple[int, ...], reader: Reader) -> None:
    def bound_for(car: Car) -> tuple[str, int | None]:
        later = car.booked is not None and not yard.outbound[car.booked].today
        return car.destination, car.booked if later else None

    first = yard.cars[cars[0]]
    for c in cars:
        if bound_for(yard.cars[c]) != bound_for(first):
            why = f"a formation track holds one train's cars, and {first.id!r} is for another"
            reader.fault(f"cars[{c}].track_id", why)


def _check_made_up(yard: Yard, cars: tuple[int, ...], reader: Reader) -> None:
    first = yard.cars[cars[0]]
    for c in cars:
        car = yard.cars[c]
        if car.booked is None:
            reader.fault(f"cars[{c}].booked_train_id", "is required on a departure track")
        elif car.booked != first.booked or yard.outbound[car.booked].track != car.track:
            reader.fault(f"cars[{c}].track_id", "a departure track holds one whole train")
    if first.booked is not None:
        train, at = yard.outbound[first.booked], reader.at(f"outbound_trains[{first.booked}]")
        length = sum(yard.cars[c].length for c in cars)
        if length > train.limit:
            at.fault("max_length_metres", f"is less than the {metres(length)} already made up")
        if train.pull_out is not None:
            at.fault("pull_out_time", "is set, but the train is on a departure track already")


def _check_all_fixed(yard: Yard, reader: Reader) -> None:
    lacks = []
    if any(train.roll_in is None for train in yard.inbound):
        lacks.append("a roll_in_time on every inbound train")
    if yard.of_kind[Kind.MIXING] and not yard.fixed_pull_backs and yard.max_pull_backs != 0:
        lacks.append("fixed_pull_backs")
    if yard.of_kind[Kind.DEPARTURE]:
        if any(train.pull_out is None for train in yard.outbound):
            lacks.append("a pull_out_time on every outbound train")
    elif any(train.latest != train.due for train in yard.outbound):
        lacks.append("every outbound train within the horizon, with a max_delay of 0")
    if not yard.keep_connections or any(car.booked is None for car in yard.cars):
        lacks.append("every car booked, and CONNECTIONS_MUST_BE_KEPT")
    if yard.standing or any(car.empty_type for car in yard.cars):
        lacks.append("no cars in the bowl at the start and none to exchange")
    if lacks:
        reader.fault("strategy", f"STRATEGY_TRAIN_PAIRS needs {'; '.join(lacks)}")
