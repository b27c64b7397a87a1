"""The parts that pages, PDFs and spreadsheets are made of."""
