"""From files, frames and graphs to a `Problem`, and back. Read `read.py` first: it picks a file's reader.

`dimacs.py`, `csv_files.py` and `saved.py` each hold a format. A CSV file is
cut into cells by `sheets.py`, and then joins pandas' frames in `tables.py`, whose names are in `columns.py`.
 `graphs.py` is for NetworkX.
`results.py` has the columns that go back out.
"""
