"""The rules of train marshalling."""

from collections import Counter
from itertools import groupby, pairwise

from headshunt.problems.freight.marshalling.problem import Marshalling
from headshunt.problems.verdict import Verdict
from headshunt_client.v1.car_sorting_pb2 import MarshallingPlan


def check(problem: Marshalling, plan: MarshallingPlan) -> Verdict:
    verdict = Verdict()
    turn = {car: index for index, car in enumerate(problem.ids)}
    listed = Counter(car for track in plan.tracks for car in track.car_ids)
    for car in {**turn, **listed}:
        if car not in turn:
            verdict.violate("reference", f"there is no car {car!r}", car)
        elif listed[car] != 1:
            verdict.violate("car_count", f"{car} is on {listed[car]} tracks, not one", car)

    joined = []
    for track in plan.tracks:
        queue = [car for car in track.car_ids if car in turn]
        for ahead, behind in pairwise(queue):
            if turn[behind] < turn[ahead]:
                text = f"{behind} goes over the hump before {ahead}, so cannot stand behind it"
                verdict.violate("car_order", text, ahead, behind)
        joined += [problem.destinations[turn[car]] for car in queue]

    for destination, places in Counter(name for name, _ in groupby(joined)).items():
        if places > 1:
            text = f"the cars for {destination} stand in {places} places"
            verdict.violate("not_grouped", text, destination)
    verdict.charge("tracks", len(plan.tracks), len(plan.tracks), "tracks")
    return verdict
