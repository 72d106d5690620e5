"""Reading a file's timestamps, with its time zone and the steps of its clock."""
