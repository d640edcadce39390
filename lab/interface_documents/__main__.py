from lab.interface_documents import DOCS, PAGES, filled

for path in (DOCS / name for name in PAGES):
    path.write_text(filled(path.read_text(encoding="utf-8")), encoding="utf-8")
