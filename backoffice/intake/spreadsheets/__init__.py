"""One reader for each format of workbook. Each gives the same `Page`s of text."""
