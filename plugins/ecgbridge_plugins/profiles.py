"""The built-in profiles."""

from ecgbridge.sdk import Profile

DEFAULT = Profile.model_validate(
    {
        "description": "Our best reading of any paper ECG.",
        "extends": None,
        "geometry": "grid",
        "threshold": "ink",
        "layout": "rows",
        "clustering": "pen",
        "quality": "evidence",
        "text": "rapidocr",
        "feature": ["beats", "waves", "printed"],
        "classifier": ["network", "rules"],
        "check": ["is-ecg", "plausible", "printed-values"],
    }
)
