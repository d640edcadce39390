"""Writes a new plugin's distribution: a starter, its tests, and the files around them."""

import json
import shutil
from importlib.resources import files
from pathlib import Path
from string import Template

from ecgbridge import __version__
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.plugins import registry
from ecgbridge.sdk import SAMPLE_RATE_HZ, STAGES, ConfigurationError, EcgBridgeError
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.scaffold import names

GROUPS = {
    **dict.fromkeys((*STAGES, "outgoing"), registry.PLUGINS),
    "decoder": registry.DECODERS,
    "format": registry.FORMATS,
    "destination": registry.DESTINATIONS,
}
"""By what `--stage` takes."""
LIBRARIES = {"import numpy": "numpy", "import cv2": "opencv-python-headless", "from pydantic": "pydantic"}
CHECK_ARGUMENTS = {"decoder": " --sample tests/sample.ecg", "destination": " --option path=inbox.sqlite"}
TRIAL_PAGES = {"classifier": "page.png --rhythm wide", "text": "page.pdf"}  # on which it has something to say
SAMPLE_STEP = 2  # the decoder's sample is at 250 Hz


def write_plugin(name: str, stage: str = "classifier", parent: Path = Path()) -> Path:
    """Returns the new folder. Raises `ConfigurationError` for a wrong name or stage, and overwrites nothing."""
    if (stage := stage.lower()) not in GROUPS:
        raise ConfigurationError(f"There is no stage '{stage}'. Choose from: {', '.join(GROUPS)}.")
    folder = parent / name
    chosen = names.checked(name, GROUPS[stage])
    contents = {chosen.put_into(path): chosen.put_into(text) for path, text in _contents(stage).items()}
    try:
        folder.mkdir()
    except FileExistsError:
        raise ConfigurationError(f"{folder} exists already. Choose another name, or move it away.") from None
    except OSError as error:
        raise EcgBridgeError(f"{folder} cannot be made: {error.strerror}.") from error
    try:
        for path, text in contents.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(text, encoding="utf-8")
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise EcgBridgeError(f"{folder} cannot be written: {error.strerror}.") from error
    return folder


def _contents(stage: str) -> dict[str, str]:
    """By path, for a plugin named acme-ecg."""
    code = (files(__name__) / "starters" / f"{stage}.py").read_text(encoding="utf-8")
    needs = [f"ecgbridge>={__version__}", *(library for sign, library in LIBRARIES.items() if sign in code)]
    page, group = TRIAL_PAGES.get(stage, "page.png"), GROUPS[stage].name
    values = {
        "stage": stage,
        "summary": code.partition("\n")[0].strip('"'),
        "dependencies": ", ".join(map(json.dumps, needs)),
        "group": json.dumps(group) if "." in group else group,
        "check_arguments": CHECK_ARGUMENTS.get(stage, ""),
        "page": "plugins.md" if stage in STAGES else "extensions.md",
        "page_arguments": page,
        "page_file": page.split()[0],
        "page_keywords": ', format="pdf"' if stage == "text" else "",
    }

    def filled(*choices: str) -> str:
        template = next(file for name in choices if (file := files(__name__) / "files" / f"{name}.in").is_file())
        return Template(template.read_text(encoding="utf-8")).substitute(values)

    values["usage"] = filled(f"usage-{stage}.md", "usage-stage.md").strip()
    contents = {
        "pyproject.toml": filled("pyproject.toml"),
        "README.md": filled("README.md"),
        ".gitignore": "__pycache__/\n.*_cache/\ndist/\nresults/\n",
        "src/acme_ecg/__init__.py": '"""A plugin for ecgbridge."""\n',
        "src/acme_ecg/plugin.py": code,
        "src/acme_ecg/py.typed": "",
        "tests/test_acme_ecg.py": filled(f"test-{stage}.py", "test-page.py"),
    }
    if stage in STAGES:
        contents["profile.toml"] = _profile(stage)
    if stage == "decoder":
        contents["tests/sample.ecg"] = _sample()
    return contents


def _profile(stage: str) -> str:
    usual = getattr(resolve_profile("default"), stage)
    lines = ['description = "The default, with acme-ecg."']
    if isinstance(usual, tuple):
        lines += ["# A list replaces the default's whole, so it names those plugins too."]
        lines += [f"{stage} = {json.dumps([*(step.plugin for step in usual), 'acme-ecg'])}"]
    else:
        lines += [f'{stage} = "acme-ecg"']
    return "\n".join(lines) + "\n"


def _sample() -> str:
    heart = synthetic_heart(rate_bpm=60)
    leads_uv = {lead: [round(1000 * mv) for mv in heart[lead][::SAMPLE_STEP].tolist()] for lead in ("I", "II")}
    return json.dumps({"format": "acme-ecg", "rate_hz": SAMPLE_RATE_HZ // SAMPLE_STEP, "leads_uv": leads_uv}) + "\n"
