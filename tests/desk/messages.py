"""Random messages that use any field of the contract, with awkward values."""

from headshunt.formats import fields
from headshunt_client.v1.solve_pb2 import SolveRequest

PROBLEMS = [field.name for field in SolveRequest.DESCRIPTOR.oneofs_by_name["problem"].fields]

AWKWARD = [
    *["</script>", "=1+1", "Łódź 神戸", "007", "1e5", "6:12", "1,5", "a, b; c", "#N/A", "#1", "-"],
    *[" padded ", "", '"quoted"', '="x"', 'a "b', "back\\slash", "two\nlines", "\x1b[2J", "\x00"],
    *["_x000D_", "_x005F_", "'s-Hertogenbosch", "null", "NO", "~", "@a", "\x85", "id", "\u2028x"],
    *["A", "B", "Total", "\ufeffa", "a\u2028b", "😀"],
]
CLOCKS_GO_BACK = 1_792_890_000  # 2026-10-25 01:00 UTC


def fill(message, random, spread=40_000, depth=0):
    message.SetInParent()
    for field in message.DESCRIPTOR.fields:
        is_problem = field.containing_oneof and field.containing_oneof.name in ("problem", "plan")
        if (is_problem and depth == 0) or random.random() < 0.25 + 0.08 * depth:
            continue
        for _ in range(random.randint(1, 3) if field.is_repeated else 1):
            if fields.kind(field) == "message":
                child = getattr(message, field.name)
                fill(child.add() if field.is_repeated else child, random, spread, depth + 1)
            else:
                fields.store(message, field, _value(field, random, spread))
    return message


def random_message(kind, problem, random):
    spread = random.choice([40_000, 10**7])
    message = fill(kind(), random, spread)
    fill(getattr(message, problem), random, spread, 1)
    if kind is SolveRequest:
        message.options.time_zone = random.choice(["", "Europe/Warsaw", "America/St_Johns"])
    return message


def _value(field, random, spread):
    match fields.kind(field):
        case "text":
            return random.choice(AWKWARD)
        case "flag":
            return random.random() < 0.5
        case "choice":
            return random.choice(field.enum_type.values).number
        case "number":
            return random.choice([0, 24.1, 1.234, 0.1 + 0.2, -3, 1e-7, 1e22, 135_000])
        case "count":
            return random.choice([0, 1, 7, 1234, 2**31 - 1])
    value = fields.blank(field.message_type)
    if fields.kind(field) == "time":
        value.seconds = CLOCKS_GO_BACK + random.randint(-spread, spread) // random.choice([1, 10])
    else:
        value.FromMilliseconds(random.choice([0, 1500, 90_000, -60_000, 90_061_000]))
    return value


def renamed(message, names):
    """Changes some ids, wherever they occur."""
    for field, value in message.ListFields():
        if fields.kind(field) == "message":
            for child in value if field.is_repeated else [value]:
                renamed(child, names)
        elif fields.kind(field) == "text" and field.is_repeated:
            value[:] = [names.get(each, each) for each in value]
        elif fields.kind(field) == "text":
            setattr(message, field.name, names.get(value, value))
    return message


def damage(message, random, texts):
    """Changes one field somewhere, as a slip in a hand-made plan would."""
    field, value = random.choice(message.ListFields())
    kind = fields.kind(field)
    child = (random.choice(value) if field.is_repeated else value) if kind == "message" else None
    if child is not None and child.ListFields() and random.random() < 0.85:
        damage(child, random, texts)
    elif field.is_repeated and random.random() < 0.7:
        random.choice([lambda: value.append(value[0]), value.pop, value.reverse])()
    elif kind in ("time", "duration") and not field.is_repeated and random.random() < 0.8:
        value.seconds = random.choice([0, -(10**10), 2 * 10**11, value.seconds - 4000])
    else:
        message.ClearField(field.name)
        if kind == "text":
            fields.store(message, field, random.choice(texts))
        elif kind in ("count", "choice"):
            fields.store(message, field, random.choice([-1, 2, 2**31 - 1]))
