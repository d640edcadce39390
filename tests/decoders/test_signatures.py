import io

import pytest

from ecgbridge.decoders import decode
from ecgbridge.inbound.folder import looks_whole
from ecgbridge.review.exports import name_of
from tests.decoders.pictures import GREY, saved


@pytest.mark.parametrize("before", [b"", b"\xef\xbb\xbf", b"\x1b%-12345X@PJL JOB\r\n" * 20])
def test_a_pdf_after_a_print_header_is_one_to_the_decoder_the_hot_folder_and_a_download(before):
    data = before + saved(GREY, "PDF")
    assert decode(data).page_count == 1
    assert (looks_whole(io.BytesIO(data)), looks_whole(io.BytesIO(data[:-40]))) == (True, False)
    assert name_of("original", 1, data) == "original-1.pdf"
