"""What the cardiograph wrote on the page: its measurements, paper speed and gain, and the patient's ID."""

from ecgbridge.sdk import Context, Features, Measurement, MeasurementKind, hookimpl
from ecgbridge_plugins.lettering.id_text import printed_ids
from ecgbridge_plugins.lettering.measurement_text import printed_measurements
from ecgbridge_plugins.lettering.scale_text import printed_scale

MEASUREMENTS = (
    MeasurementKind("speed_mm_s", "Paper Speed", "mm/s", decimals=1, detail=True),
    MeasurementKind("gain_mm_mv", "Gain", "mm/mV", decimals=1, detail=True),
)


@hookimpl
def feature(context: Context) -> Features:
    lines = context.read_text()
    scale = printed_scale(lines)
    settings = {"speed_mm_s": scale.speeds_mm_s, "gain_mm_mv": scale.gains_mm_mv}
    stated = (Measurement(key, values[0]) for key, values in settings.items() if len(values) == 1)
    return Features(printed=(*printed_measurements(lines), *stated), patient_ids=printed_ids(lines))
