"""Orders, as their messages have left them."""

from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from ecgbridge.identity.claims import outgoing
from ecgbridge.identity.orders import (
    Order,
    answering,
    completed,
    distance,
    is_about,
    only_one_near,
    shared_numbers,
    with_order,
)
from ecgbridge.sdk import Identity, Patient, Study
from ecgbridge.store.patients import all_ids, index_of
from ecgbridge.store.tables.incoming import orders


def as_delivered(
    connection: sa.Connection, filed: Identity, lineage: str = "", window_h: float | None = None
) -> Identity:
    """With its order's numbers and context, and after the corrections and merges of ADT.

    With `window_h`, a scan that shares no number with an order answers its patient's one open order that is so near.
    """
    near = [order for order in _sharing_a_number(connection, filed.study).values() if order.change != "cancelled"]
    index = index_of(connection, filed.patient, *(order.patient for order in near))
    ordered = with_order(filed, near, index)
    if window_h and (found := only_one_near(filed, candidates(connection, filed), timedelta(hours=window_h))):
        ordered = answering(filed, found.study)
    return outgoing(ordered, index, lineage)


def candidates(connection: sa.Connection, filed: Identity) -> list[Order]:
    """The patient's open orders, nearest to the ECG first, and then newest. None if it shares a number with one."""
    ids = [each.id for each in all_ids(connection, filed.patient)] if filed.patient.id else []
    found = list(_orders(connection, orders.c.patient_id.in_(ids)).values())
    index = index_of(connection, filed.patient, *(order.patient for order in found))
    own = [
        order
        for order in reversed(found)
        if order.change != "cancelled" and index.is_same(filed.patient, order.patient)
    ]
    if any(shared_numbers(filed.study, order.study) for order in own):
        return []
    return sorted(own, key=lambda order: distance(order, filed.recorded_at))


def record(connection: sa.Connection, order: Order) -> None:
    """Callers take turns, by a lock."""
    numbers, patient = _numbers(order.study), order.patient
    values: dict[str, object] = {"changed_at": datetime.now(UTC)}
    if order.change != "changed":
        values["is_cancelled"] = order.change == "cancelled"
    if patient.id:
        values |= {"patient_id": patient.id, "patient_issuer": patient.issuer, "patient_id_type": patient.id_type}
    near = _sharing_a_number(connection, order.study)
    index = index_of(connection, patient, *(each.patient for each in near.values()))
    if known := [order_id for order_id, each in near.items() if is_about(order, each, index)]:
        given = {name: number for name, number in numbers.items() if number}
        for order_id in known:
            news = _details(order, near[order_id])
            connection.execute(orders.update().filter_by(id=order_id).values(values | given | news))
    elif patient.id and any(numbers.values()):
        connection.execute(orders.insert().values({"is_cancelled": False} | values | numbers | _details(order, order)))


def _details(news: Order, known: Order) -> dict[str, object]:
    """What a message leaves out stays as it was."""
    context = completed(news.study, known.study).context
    return {
        "context": context and context.model_dump(mode="json"),
        "ordered_for": news.ordered_for or known.ordered_for,
    }


def _numbers(study: Study) -> dict[str, str]:
    return {
        "placer_order": study.placer_order,
        "filler_order": study.filler_order,
        "accession_number": study.accession_number,
        "study_uid": study.uid,
    }


def _sharing_a_number(connection: sa.Connection, study: Study) -> dict[int, Order]:
    shared = [orders.c[name] == number for name, number in _numbers(study).items() if number]
    return _orders(connection, sa.or_(*shared)) if shared else {}


def _orders(connection: sa.Connection, chosen: sa.ColumnElement[bool]) -> dict[int, Order]:
    return {
        row.id: Order(
            Patient(id=row.patient_id, issuer=row.patient_issuer, id_type=row.patient_id_type),
            Study(
                uid=row.study_uid,
                placer_order=row.placer_order,
                filler_order=row.filler_order,
                accession_number=row.accession_number,
                context=row.context,
            ),
            "cancelled" if row.is_cancelled else "new",
            row.ordered_for,
        )
        for row in connection.execute(orders.select().where(chosen).order_by(orders.c.id))
    }
