"""The one way in which commands write.

- `destinations.check_outputs(files, inputs)` comes before the work. `own_files` says what it lets a command replace.
- `cases.files.replacing.write_file(path, data)` replaces one file, once the new one is whole.
- `folder.Folder(path)` is a locked folder, and `folder.new_report(path)` replaces a report all at once.
- `tables.Tables(place)` takes tables in batches, for a folder of CSV files or a workbook.
"""
