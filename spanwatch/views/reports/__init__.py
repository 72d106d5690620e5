"""The asset manager’s report, as a PDF and as a workbook."""
