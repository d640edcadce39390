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
        "check": ["is-ecg", "plausible", "assessed", "printed-values"],
    }
)


def _paper(description: str, feature: str, classifier: list[str], **stages: str) -> Profile:
    """The default's features stay, because its checks judge a reading by them. The paper's come after."""
    named = {"feature": [*DEFAULT.steps("feature"), feature], "classifier": classifier, **stages}
    return Profile.model_validate({"description": description, **named})


MELNYK = _paper(
    "Research: flood fill, K-means over the columns, and two small networks (Melnyk and Melnyk, 2025).",
    threshold="melnyk-threshold",
    clustering="melnyk-fill",
    feature="melnyk-clusters",
    classifier=["melnyk-networks"],
)
KHLEAF = _paper(
    "Research: the grid by its colour, Otsu's threshold, time slices, and ten features (Khleaf and others).",
    geometry="khleaf-grid",
    threshold="otsu",
    clustering="khleaf-slices",
    feature="khleaf-period",
    classifier=[],
)
DARWAN = _paper(
    "Research: a fixed threshold, morphology, and the peaks after Pan and Tompkins (Darwan and others, 2017).",
    threshold="darwan-threshold",
    clustering="darwan-graph",
    feature="darwan-peaks",
    classifier=["darwan-rules"],
)
CINTRA = _paper(
    "Research: the energy and strongest frequency of V6 in an extreme learning machine (Cintra and Souza, 2025).",
    feature="cintra-spectrum",
    classifier=["cintra-elm"],
)
