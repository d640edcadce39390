import json
import subprocess
import sys

import pytest
from PIL import Image

from ecgbridge.decoders import decode
from ecgbridge.sdk import Limits, UnreadableInputError
from tests.decoders import bombs
from tests.decoders.pictures import GREY, saved

DECODE_EACH = """
import json, pathlib, resource, sys
import ecgbridge.decoders.dicom, ecgbridge.decoders.pdf
from ecgbridge.decoders import decode
resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    pathlib.Path("/proc/self/clear_refs").write_text("5")  # forgets the peak
    try:
        fault = str([page.pixels.shape for page in decode(path.read_bytes()).pages()])
    except Exception as error:
        fault = repr(error)
    peak_kb = pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps([path.name, fault, int(peak_kb) // 1024]), flush=True)
"""


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("needs Linux to measure the peak of memory")
    folder = tmp_path_factory.mktemp("bombs")
    for name, (data, _) in bombs.bombs().items():
        (folder / name).write_bytes(data)
    ran = subprocess.run([sys.executable, "-c", DECODE_EACH, folder], capture_output=True, text=True, timeout=300)
    return {name: (fault, peak_mb) for name, fault, peak_mb in map(json.loads, ran.stdout.splitlines())}


@pytest.mark.parametrize("name", bombs.bombs())
def test_a_bomb_is_refused_by_name_before_the_memory_is_spent(outcomes, name):
    fault, peak_mb = outcomes[name]
    assert fault.startswith("UnreadableInputError")
    assert bombs.bombs()[name][1] in fault
    assert peak_mb < 350


@pytest.mark.parametrize(
    ("data", "key", "enough", "too_little"),
    [
        (saved(GREY, "BMP"), "object_mb", 0.004, 0.003),
        (saved(GREY, "PNG"), "page_megapixels", 0.003015, 0.003014),
        (saved(GREY, "TIFF", save_all=True, append_images=[Image.new("L", (1, 1))] * 200), "pages", 201, 200),
        (bombs.nested_dicom(32), "nesting_depth", 32, 31),
        (bombs.nested_pdf(32), "nesting_depth", 32, 31),
    ],
    ids=["bytes", "pixels", "pages", "DICOM depth", "PDF depth"],
)
def test_a_limit_lies_exactly_where_it_is_set(data, key, enough, too_little):
    assert decode(data, Limits(**{key: enough})).page(0).pixels.min() < 128
    with pytest.raises(UnreadableInputError, match=f"limits.{key}"):
        decode(data, Limits(**{key: too_little})).page(0)
