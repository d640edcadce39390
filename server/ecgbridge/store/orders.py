"""Orders, as their messages have left them."""

from datetime import UTC, datetime

import sqlalchemy as sa

from ecgbridge.identity.claims import outgoing
from ecgbridge.identity.orders import Order, is_about, with_order
from ecgbridge.sdk import Identity, Patient, Study
from ecgbridge.store.patients import index_of
from ecgbridge.store.tables.incoming import orders


def as_delivered(connection: sa.Connection, filed: Identity, lineage: str = "") -> Identity:
    """With its order's numbers, and after the corrections and merges of ADT."""
    near = [order for order in _sharing_a_number(connection, filed.study).values() if order.change != "cancelled"]
    index = index_of(connection, filed.patient, *(order.patient for order in near))
    return outgoing(with_order(filed, near, index), index, lineage)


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
        connection.execute(orders.update().where(orders.c.id.in_(known)).values(values | given))
    elif patient.id and any(numbers.values()):
        connection.execute(orders.insert().values({"is_cancelled": False} | values | numbers))


def _numbers(study: Study) -> dict[str, str]:
    return {
        "placer_order": study.placer_order,
        "filler_order": study.filler_order,
        "accession_number": study.accession_number,
        "study_uid": study.uid,
    }


def _sharing_a_number(connection: sa.Connection, study: Study) -> dict[int, Order]:
    shared = [orders.c[name] == number for name, number in _numbers(study).items() if number]
    return {
        row.id: Order(
            Patient(id=row.patient_id, issuer=row.patient_issuer, id_type=row.patient_id_type),
            Study(
                uid=row.study_uid,
                placer_order=row.placer_order,
                filler_order=row.filler_order,
                accession_number=row.accession_number,
            ),
            "cancelled" if row.is_cancelled else "new",
        )
        for row in (connection.execute(orders.select().where(sa.or_(*shared))) if shared else ())
    }
