"""States atrial fibrillation where an ONNX model finds it."""

from functools import cache

import numpy as np
import onnxruntime

from ecgbridge.sdk import STANDARD_LEADS, Finding, PluginOptions, Waveform, hookimpl

session = cache(onnxruntime.InferenceSession)


class Options(PluginOptions):
    model: str = "afib.onnx"
    threshold: float = 0.5


@hookimpl
def classifier(waveform: Waveform, options: Options) -> list[Finding]:
    leads_mv = np.zeros((1, 12, 5000), np.float32)  # ten seconds, and zero where the paper shows nothing
    for row, lead in enumerate(STANDARD_LEADS):
        samples_mv = np.nan_to_num(waveform.lead_mv(lead)[:5000])
        leads_mv[0, row, : len(samples_mv)] = samples_mv
    probability = session(options.model).run(None, {"ecg": leads_mv})[0].item()
    return [Finding("AFIB", "Atrial fibrillation", probability >= options.threshold, probability)]
