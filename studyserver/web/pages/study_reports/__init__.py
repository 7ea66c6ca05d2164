"""The Report tab, where a report of the whole study is asked for, read and downloaded."""
