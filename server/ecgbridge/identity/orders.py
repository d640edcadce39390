"""Which order a document certainly answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from ecgbridge.identity.patients import PatientIndex
from ecgbridge.sdk import Identity, Patient, Study
from ecgbridge.sdk.identity import is_bare_date

ORDER_NUMBERS = ("placer_order", "filler_order", "accession_number")
"""Not the Study UID: a scanning station makes up one of its own, so another one is no contradiction."""

Change = Literal["new", "changed", "cancelled"]


@dataclass(frozen=True)
class Order:
    patient: Patient
    study: Study
    change: Change = "new"
    ordered_for: datetime | None = None
    """When the ECG was to be taken, or else when it was ordered. With its zone."""


def shared_numbers(one: Study, other: Study) -> set[str]:
    return {
        number for name in (*ORDER_NUMBERS, "uid") if (number := getattr(one, name)) == getattr(other, name) and number
    }


def contradict(one: Study, other: Study, names: Sequence[str] = ORDER_NUMBERS) -> bool:
    return any(len({getattr(one, name), getattr(other, name)} - {""}) > 1 for name in names)


def completed(study: Study, other: Study) -> Study:
    """With the other's numbers and context where it has none of its own."""
    numbers = {name: getattr(study, name) or getattr(other, name) for name in ORDER_NUMBERS}
    return study.model_copy(
        update=numbers | {"context": study.context.over(other.context) if study.context else other.context}
    )


def with_order(identity: Identity, open_orders: Sequence[Order], index: PatientIndex) -> Identity:
    """With the numbers of the one open order of this patient that shares a number, if none contradicts that."""
    own = [
        order.study
        for order in open_orders
        if shared_numbers(identity.study, order.study) and index.is_same(identity.patient, order.patient)
    ]
    if (
        any(contradict(identity.study, each) for each in own)
        or len({(s.placer_order, s.filler_order) for s in own}) != 1
    ):
        return identity
    has_one_step = len({each.accession_number for each in own}) == 1
    ordered = own[0] if has_one_step else own[0].model_copy(update={"accession_number": ""})
    return answering(identity, ordered)


def answering(identity: Identity, ordered: Study) -> Identity:
    """The order knows better than a scanning station what was ordered, by whom and for which visit."""
    context = ordered.context.over(identity.study.context) if ordered.context else identity.study.context
    return identity.model_copy(
        update={"study": completed(identity.study, ordered).model_copy(update={"context": context})}
    )


def distance(order: Order, recorded_at: datetime | None) -> timedelta:
    """In time. A bare date stands for its whole day. An unknown time gives the largest distance."""
    if recorded_at is None or order.ordered_for is None:
        return timedelta.max
    after = order.ordered_for - (recorded_at if recorded_at.tzinfo else recorded_at.astimezone())
    return max(after - timedelta(days=1), -after, timedelta()) if is_bare_date(recorded_at) else abs(after)


def only_one_near(identity: Identity, open_orders: Sequence[Order], window: timedelta) -> Order | None:
    """Among the patient's own. A scan that names an order, even an unknown one, answers no other."""
    near = [order for order in open_orders if distance(order, identity.recorded_at) <= window]
    is_free = not (identity.study.placer_order or identity.study.filler_order)
    return near[0] if is_free and len(near) == 1 and not contradict(identity.study, near[0].study) else None


def is_about(news: Order, known: Order, index: PatientIndex) -> bool:
    """Whether a message changes an order that shares a number with it."""
    if contradict(news.study, known.study, (*ORDER_NUMBERS, "uid")):
        return False
    if not news.patient.id:  # a cancellation, and its refusal, may name the order alone
        return news.change != "changed"
    # Two systems may count alike, so it takes two numbers to move an order to another patient.
    return len(shared_numbers(news.study, known.study)) > 1 or index.is_same(news.patient, known.patient)
