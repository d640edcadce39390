import json
import subprocess
import sys

SCRIPT = """
import logging, threading, traceback, structlog
from ecgbridge.logs import configure_logs

configure_logs()
try:
    int("Secret^Patient")
except ValueError:
    structlog.get_logger().exception("ours")
    logging.getLogger("uvicorn.error").exception("a library's")
    logging.getLogger("dbos").exception(f"pasted: {traceback.format_exc()}")
    logging.getLogger("pydicom").error("Secret^Patient")
thread = threading.Thread(target=int, args=["Secret^Patient"])
thread.start()
thread.join()
int("Secret^Patient")
"""


def test_an_exception_is_logged_by_kind_and_place_and_never_by_its_text_wherever_it_is_raised():
    log = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True).stderr
    lines = [json.loads(line) for line in log.splitlines()]
    assert [line["event"] for line in lines] == ["ours", "a library's", "pasted", "thread_failed", "crashed"]
    assert all(line["fault"].startswith("ValueError in ") for line in lines)
    assert "Secret" not in log
