"""The result tables as a workbook."""

import io

from .context import Results


def workbook(results: Results) -> bytes:
    content = io.BytesIO()
    results.tables["capital"].write_excel(content)
    return content.getvalue()
