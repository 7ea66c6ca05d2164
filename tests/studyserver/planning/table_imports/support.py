import io

import openpyxl
from django.core.files.uploadedfile import SimpleUploadedFile


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


class Importer:
    """Goes through an import's two steps as a browser would."""

    def __init__(self, staff, page):
        self.staff = staff
        self.study = staff.study
        self.url = staff.url(page)

    def preview(self, content, **choices):
        data = content.encode() if isinstance(content, str) else content
        return self.staff.post(self.url, {"file": SimpleUploadedFile("table.csv", data)} | choices)

    def send(self, preview, **choices):
        context = preview.context
        hidden = {"carried": context["upload"].carried, "shown": context["shown"]}
        return self.staff.post(self.url, hidden | {"header": context.get("header", "")} | choices)

    def run(self, content, **choices):
        preview = self.preview(content, **choices)
        return self.send(preview, confirm="", **self.leaving_out(preview) | choices)

    @staticmethod
    def leaving_out(preview):
        return {"leave_out": preview.context.get("leave_out", "")}
