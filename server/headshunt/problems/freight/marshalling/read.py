"""Reads and validates a marshalling request."""

from headshunt.problems.freight.marshalling.problem import Marshalling
from headshunt.problems.reading import Reader
from headshunt_client.v1.car_sorting_pb2 import MarshallingProblem

MAX_CARS = 20_000
MAX_DESTINATIONS = 1_000


def read(message: MarshallingProblem, reader: Reader) -> Marshalling:
    reader.limit("cars", len(message.cars), MAX_CARS, "cars")
    reader.ids("cars", message.cars)
    for car, at in reader.each("cars", message.cars):
        if not car.destination:
            at.fault("destination", "is required")
    destinations = tuple(car.destination for car in message.cars)
    reader.limit("cars", len(set(destinations)), MAX_DESTINATIONS, "destinations")
    return Marshalling(tuple(car.id for car in message.cars), destinations)
