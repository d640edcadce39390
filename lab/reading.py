"""One page's way through the stages, before anything is left out of it."""

from ecgbridge.pipeline import Pipeline
from ecgbridge.pipeline.negatives import as_positive
from ecgbridge.pipeline.pages import Memo, PageRun
from ecgbridge.pipeline.stages import Observer, Setting
from ecgbridge.sdk import Context, Page, Reading


def reading_of(page: Page, pipeline: Pipeline) -> Reading:
    run = PageRun(pipeline._steps, as_positive(page), Setting(Context(), Observer()), Memo(0), pipeline.max_risk)
    return run.best_reading().reading
