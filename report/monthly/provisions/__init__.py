"""The provision, as a part of the page and as a sheet of the workbook."""
