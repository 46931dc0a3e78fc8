"""Points tables as files, and what their cards make of some values."""

import csv
import io

import openpyxl
import pandas as pd

HEADER = ("characteristic", "bin", "points")
REFERRED = "referred"


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def as_xlsx(sheets, finish=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    finish(book)
    book.save(content := io.BytesIO())
    return content.getvalue()


def one_characteristic(*bins, delimiter=","):
    """Called age. Its bins give 1, 2, 3... points."""
    return as_csv([HEADER, *(("age", each, points) for points, each in enumerate(bins, start=1))], delimiter)


def outcomes(card, **columns):
    """Each applicant's score, or that they are referred."""
    scored = card.replace(cutoff=-1e9).score(pd.DataFrame(columns, dtype=object))
    return [REFERRED if row.decision == "refer" else row.score for row in scored.itertuples()]
