"""The workbook's sheet with the provision in the layout of an IFRS 7 note."""

from typing import Any

from xlsxwriter import Workbook

from ...kit.sheets import write_text
from ..context import Results
from ..page_one.provision import provision_sentences
from . import note

NAME = "provision_note"
_FORMATS = {"count": "#,##0", "money": "#,##0.00;(#,##0.00);–", "ratio": "0.00%"}


def note_sheet(book: Workbook, results: Results) -> None:
    """The whole book, and then each segment if there are several. Nothing without [provisions]."""
    if not (sentences := provision_sentences(results)):
        return
    segments = results.tables["provisions"]["segment"].unique().sort().to_list()
    tables = [*note.note_tables(results), note.scenarios(results)]
    tables += [table for name in segments if len(segments) > 1 for table in note.note_tables(results, name)]
    sheet, row = book.add_worksheet(NAME), 0
    sheet.set_column(0, 0, 56)
    sheet.set_column(1, 4, 20)
    write_text(sheet, row, 0, " ".join(sentences))
    header: dict[str, Any] = {"bold": True, "bottom": 1, "bg_color": "#f4f6f8"}
    for table in tables:
        row += 2
        write_text(sheet, row, 0, table.title, book.add_format(header))
        sheet.write_row(row, 1, table.headings, book.add_format(header | {"align": "right"}))
        for line in table.rows:
            row += 1
            label, kind, values = line
            look: dict[str, Any] = {"bold": True, "top": 1} if line is table.rows[-1] else {}
            write_text(sheet, row, 0, label, book.add_format(look))
            sheet.write_row(row, 1, values, book.add_format(look | {"num_format": _FORMATS[kind]}))
