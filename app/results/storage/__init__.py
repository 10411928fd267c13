"""The files of a results folder, which must survive a kill."""
