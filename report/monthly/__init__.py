"""The monthly report and its workbook, one file for each part."""
