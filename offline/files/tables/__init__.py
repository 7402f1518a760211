"""Any file as a header and rows of text, whether it was CSV, JSON or a workbook."""
